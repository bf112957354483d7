"""Dispatch one grid, interval after interval."""

from collections.abc import Iterable, Sequence
from dataclasses import replace

import numpy as np

from grcc_dispatch.answer import Answer, Point, Prices, assess
from grcc_dispatch.arrays import Floats
from grcc_dispatch.constraints import families_of, find_relaxations
from grcc_dispatch.constraints.balance import losses_mw, missing_mw, stranded_relaxations
from grcc_dispatch.constraints.reserves import allocate
from grcc_dispatch.direct.conic import ConicMethod
from grcc_dispatch.direct.rlt import RltMethod
from grcc_dispatch.errors import InfeasibleError, SolverError
from grcc_dispatch.exact.method import ExactMethod
from grcc_dispatch.exact.spare_room import SpareRoomFirst
from grcc_dispatch.exact.stack import Stacks, suits
from grcc_dispatch.model import DispatchModel
from grcc_dispatch.problem import Problem, pose
from grcc_dispatch.records import TOLERANCE_MW, Conditions, Dispatch
from grcc_dispatch.security.screen import ContingencyScreen, binding_contingencies
from grcc_dispatch.settings import Penalties
from grcc_dispatch.uncertainty import Anticipated, Moments

_METHODS: dict[str, type[ExactMethod | ConicMethod | RltMethod]] = {
    "exact": ExactMethod,
    "conic": ConicMethod,
    "rlt": RltMethod,
}
_NAMED_LIMITS = 10


class Dispatcher:
    """Keeps its solver warm between calls. Without penalties every limit is hard and no wind is curtailed."""

    def __init__(self, model: DispatchModel, penalties: Penalties | None = None) -> None:
        self._unmonitored, self._penalties, self._families = model, penalties, families_of(model)
        self.reset()

    def reset(self) -> None:
        """Forget every cut and basis, so that later answers do not depend on earlier calls."""
        self._model = model = self._unmonitored
        self._screen = ContingencyScreen(model.contingencies, model.margins) if model.contingencies else None
        tries_without = model.reserves and model.settings.method == "exact" and not model.margins.both
        self._method = (SpareRoomFirst if tries_without else _METHODS[model.settings.method])(
            model, self._penalties
        )
        self._anticipated = Anticipated(model)
        self.stacks: Stacks | None = None
        engine = self._method.daqp if isinstance(self._method, ExactMethod) else None
        if engine and not engine.is_stepped and suits(model):
            self.stacks = Stacks(model, engine)

    def anticipate(self, stack: Moments, load_mw: Floats) -> None:
        """Prepare for the intervals with these moments and loads, a row for each: it is quicker at once."""
        self._anticipated = Anticipated(self._model, stack)
        if self.stacks:
            self.stacks.anticipate(self._anticipated, load_mw)

    def expect(self, rows: Iterable[int], intervals: Sequence[Moments]) -> None:
        """Say which of those rows the next horizon has, and in which arrays."""
        self._anticipated.expect(rows, intervals)

    def solve(self, conditions: Conditions, later: Sequence[Conditions] = ()) -> Dispatch:
        """The cheapest plan's first interval. Raises InfeasibleError under hard limits, and SolverError."""
        if self.stacks and not later and (dispatch := self.stacks.dispatch(conditions)):
            return dispatch
        while self._screen and not self._screen.still_serves(conditions):
            self.reset()
        while True:
            problem = pose(self._model, conditions, later, self._anticipated)
            if (plan := self._method.solve(problem)) is None:
                raise InfeasibleError(self._explain(problem))
            pairs = next(filter(None, map(self._screen.critical_pairs, plan)), None) if self._screen else None
            if pairs is None:
                dispatch = self._dispatch(plan[0])
                if self.stacks:
                    self.stacks.note(plan[0], dispatch)
                return dispatch
            self._model = self._model.monitoring(*pairs)
            self._anticipated = Anticipated(self._model)

    def fallback(self, conditions: Conditions, previous_mw: Floats | None) -> Dispatch:
        """A dispatch that needs no solver, and ignores cost, margins and lines.

        Units move from their previous outputs in proportion to their room. Beyond that, load is shed, or wind
        is curtailed and the rest is surplus.
        """
        model, network, problem = self._model, self._model.network, pose(self._model, conditions)
        lower_mw, upper_mw = conditions.lower_mw, conditions.upper_mw
        start_mw = lower_mw if previous_mw is None else np.clip(previous_mw, lower_mw, upper_mw)
        share = problem.agc / np.where(problem.agc, model.objective.participation_weight, 1.0)
        point = Point(start_mw, share * (problem.scale / share.sum()))
        short_mw = missing_mw(problem, point)
        if (room_mw := (upper_mw if short_mw > 0 else lower_mw) - start_mw).any():
            used = min(short_mw / room_mw.dot(problem.delivery(network.units.bus_rows)), 1.0)
            point.expected_mw = start_mw + room_mw * used
        if (short_mw := missing_mw(problem, point)) > 1e-6:
            point.shed_mw = short_mw * network.load_share
        elif short_mw < -1e-6:
            if (wind_mw := np.maximum(conditions.wind_mw, 0.0)).any():
                unwanted = min(-short_mw / wind_mw.dot(problem.delivery(network.farm_rows)), 1.0)
                point.curtailed_mw = wind_mw * unwanted
            if (surplus_mw := -missing_mw(problem, point)) > 1e-6:
                point.surplus_mw = surplus_mw
        return self._dispatch(assess(problem, point), is_fallback=True)

    def judge(self, conditions: Conditions, point: Point, losses_mw: float) -> Dispatch:
        """A point that no solver chose, with the margins and ratings that it gives up. It has no prices."""
        answer = assess(pose(self._model, conditions), point)
        point.capacity_relief_mw = np.zeros(len(point.share))  # so that the units' margins are looked at
        if self._model.reserves:
            allocate(answer.problem, point)
        point.line_relief_mw = relief_mw = np.maximum(answer.excess_mw, 0.0)
        dispatch = self._dispatch(answer._replace(excess_mw=answer.excess_mw - relief_mw))
        given_up = tuple(each for each in dispatch.relaxations if each.amount_mw > TOLERANCE_MW)
        return replace(
            dispatch,
            status="relaxed" if given_up else "ok",
            relaxations=given_up,
            lower_bound_per_hour=None,
            losses_mw=losses_mw,
        )

    def _dispatch(self, answer: Answer, *, is_fallback: bool = False) -> Dispatch:
        problem, point, model = answer.problem, answer.point, self._model
        shed_mw, (energy, uncertainty, congestion, lines) = point.shed_mw, point.prices or Prices()
        relaxations = find_relaxations(self._families, answer)
        loss_price = -energy * problem.losses.factors if problem.losses else None
        if (stranded := model.network.stranded) is not None:
            stranded_mw = model.network.stranded_loads(problem.conditions.load_mw)
            relaxations += stranded_relaxations(model, stranded_mw)
            congestion = np.where(stranded, np.nan, np.zeros((2, 1)) if congestion is None else congestion)
            loss_price = None if loss_price is None else np.where(stranded, np.nan, loss_price)
            shed_mw = stranded_mw if shed_mw is None else shed_mw + stranded_mw
        slack_mw = -answer.excess_mw
        if point.line_relief_mw is not None:
            slack_mw -= point.line_relief_mw
        participation = point.share / point.share.dot(model.network.units.ones)
        if not problem.can_answer():
            participation[:] = 0.0
        up_mw, down_mw = problem.reserves()
        is_bound = isinstance(self._method, RltMethod) and not is_fallback
        return Dispatch(
            status="fallback" if is_fallback else "relaxed" if relaxations else "ok",
            base_mw=point.expected_mw + participation * problem.mean_mw,
            participation=participation,
            objective_per_hour=problem.cost(point.expected_mw, participation),
            reserve_up_mw=up_mw,
            reserve_down_mw=down_mw,
            line_slack_mw=slack_mw[: len(model.grid.lines)] if self._screen else slack_mw,
            curtailed_mw=point.curtailed_mw,
            shed_mw=shed_mw,
            surplus_mw=point.surplus_mw,
            relaxations=tuple(relaxations),
            lower_bound_per_hour=point.objective if is_bound else None,
            energy_price_per_mwh=energy,
            congestion_price_per_mwh=None if congestion is None else congestion[0],
            uncertainty_price_per_hour=uncertainty,
            uncertainty_congestion_per_hour=None if congestion is None else congestion[1],
            contingencies=binding_contingencies(answer, slack_mw) if self._screen else (),
            losses_mw=losses_mw(problem, point),
            loss_price_per_mwh=loss_price,
            reserves=point.reserves,
            _line_prices=lines,
            _pairs=model.network.pairs,
        )

    def _explain(self, problem: Problem) -> str:
        """Name the limits that give way when breaking any of them costs far more than production."""
        penalties = Penalties(margin=2e5, overload=5e5, shed=1e7, surplus=1e7)
        plan = ExactMethod(self._model, penalties, curtail=False).solve(problem) or []
        broken = [each for answer in plan for each in find_relaxations(self._families, answer)]
        if not broken:
            raise SolverError("The solver found the snapshot infeasible, but no limit that cannot hold.")
        broken.sort(key=lambda relaxation: -relaxation.amount_mw)
        lines = [f"  {relaxation}" for relaxation in broken[:_NAMED_LIMITS]]
        if len(broken) > _NAMED_LIMITS:
            rest_mw = sum(relaxation.amount_mw for relaxation in broken[_NAMED_LIMITS:])
            lines.append(f"  and {len(broken) - _NAMED_LIMITS} more, {rest_mw:,.2f} MW in all")
        return "\n".join(["No dispatch meets every limit. At the closest,", *lines])
