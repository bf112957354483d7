"""The figures of one interval, for the variables that keep the problem's matrix constant.

With μ and s the mean and deviation of the total error, the variables are the expected outputs q = p − αμ and
the shares y = scale·α. Normally scale = s, so that a new interval moves only bounds. `reach` is s / scale: 1,
unless the wind is so calm that y would sink into the solver's tolerance.

A line's `lever` is the part of its deviation that moves with the total error, and that the participation
factors can cancel; its `residual` is the part they cannot. Its flow is counted from the middle of its limits,
which is 0 for a plain rating.
"""

from collections.abc import Sequence
from operator import attrgetter
from typing import Any, NamedTuple

import numpy as np

from grcc_dispatch.arrays import Floats, Integers, Mask
from grcc_dispatch.grid.limits import FlowLimits
from grcc_dispatch.measured import Losses, linear_losses, measured_lines
from grcc_dispatch.model import DispatchModel
from grcc_dispatch.records import Conditions
from grcc_dispatch.uncertainty import Anticipated

_VARYING = (
    *("mean_mw", "deviation_mw", "scale", "demand_mw", "share_limit"),
    *("given_flow_mw", "given_lever_mw", "residual_variance"),
)


class Problem(NamedTuple):
    model: DispatchModel
    conditions: Conditions
    mean_mw: float
    deviation_mw: float
    scale: float
    reach: float
    demand_mw: float  # with the given losses
    losses: Losses | None
    agc: Mask  # the units that can take a share now
    share_limit: Floats
    limits: FlowLimits
    is_full: Mask | None  # the lines that their measured reactive flow leaves no room
    given_flow_mw: Floats  # with no unit running and no wind curtailed
    given_lever_mw: Floats  # with y = 0
    residual_variance: Floats
    later: tuple["Problem", ...]  # the intervals looked ahead to

    def residual_mw(self, lines: Integers) -> Floats:
        return np.sqrt(self.residual_variance.take(lines, -1))

    def can_answer(self) -> bool:
        """False if units that can be off leave none with room for AGC. The shares are then only nominal."""
        conditions = self.conditions
        return conditions.online is None or bool(
            (conditions.upper_mw > conditions.lower_mw)[..., self.agc].any()
        )

    def capacity_band(self) -> tuple[Floats, Floats]:
        """The middle of each unit's band, and half its width."""
        lower_mw, upper_mw = self.conditions.lower_mw, self.conditions.upper_mw
        return (upper_mw + lower_mw) / 2, (upper_mw - lower_mw) / 2

    def range_per_share(self) -> Floats:
        """MW of adjustment range that one more share uses, where the range runs out."""
        ranges = self.model.margins.ranges
        return ranges.mw_per_share(self.mean_mw, self.deviation_mw, self.scale, self.share_limit)

    def reserves(self) -> tuple[float, float]:
        """The MW of total error covered upwards and downwards, at the median unit's capacity margin."""
        margin_mw = self.model.margins.reserve_k * self.deviation_mw
        return margin_mw - self.mean_mw, margin_mw + self.mean_mw

    def cost(self, expected_mw: Floats, factors: Floats) -> float:
        """The true production objective, in $/h."""
        online = self.conditions.online
        return self.model.objective.value(expected_mw, factors, self.mean_mw, self.deviation_mw, online)

    def delivery(self, bus_rows: Integers) -> Floats:
        """The share of a MW at each of these buses that reaches the load centre."""
        return np.ones(len(bus_rows)) if self.losses is None else 1 - self.losses.factors[bus_rows]

    def has_loss_factors(self, of: Losses | None) -> bool:
        """Whether a matrix that was made for these losses still serves."""
        return self.losses is of or bool(
            self.losses and of and not np.count_nonzero(self.losses.factors != of.factors)
        )

    def sheddable_mw(self) -> Floats:
        return np.maximum(self.model.network.bus_loads(self.conditions.load_mw), 0.0)


def pose(
    model: DispatchModel,
    conditions: Conditions,
    later: Sequence[Conditions] = (),
    anticipated: Anticipated | None = None,
) -> Problem:
    network, load_mw, anticipated = model.network, conditions.load_mw, anticipated or Anticipated(model)
    mean_mw, deviation_mw, scale, reach, supply_mw, share_limit, flow_mw, lever_mw, variance, _ = anticipated(
        conditions
    )
    if network.stranded is not None:
        load_mw = network.varying_loads(load_mw)
    if isinstance(load_mw, np.ndarray):
        flow_mw, load_mw = flow_mw - network.flows(load_mw), float(load_mw.sum())
    demand_mw = load_mw + network.fixed_load_mw - supply_mw

    limits, is_full, losses = network.limits, None, None
    if conditions.measured:
        limits, is_full, unexplained = measured_lines(network, conditions.measured)
        is_biased = model.settings.policy != "deterministic"
        losses = linear_losses(network, conditions, conditions.mean_mw if is_biased else None)
        flow_mw, variance = flow_mw + (network.limits.middle_mw - limits.middle_mw), variance + unexplained
        demand_mw += losses.given_mw

    agc = model.agc
    if conditions.ramp_mw is not None:  # looked ahead to: dispatches will answer most of its error
        share_limit = np.where(agc, 2 * scale, 0.0)
    if (online := conditions.online) is not None:
        # The factors must add up to 1, so if no unit can answer, some are asked all the same.
        has_room = conditions.upper_mw > conditions.lower_mw
        agc = next(each for each in (agc & online & has_room, agc & online, agc) if each.any())
        share_limit = share_limit * agc
    return Problem(
        model=model,
        conditions=conditions,
        mean_mw=mean_mw,
        deviation_mw=deviation_mw,
        scale=scale,
        reach=reach,
        demand_mw=demand_mw,
        losses=losses,
        agc=agc,
        share_limit=share_limit,
        limits=limits,
        is_full=is_full,
        given_flow_mw=flow_mw,
        given_lever_mw=lever_mw,
        residual_variance=variance,
        later=tuple(pose(model, each, (), anticipated) for each in later) if later else (),
    )


def horizon_stack(first: Problem) -> Problem:
    """It and the intervals looked ahead to, as a stack: each figure that varies has a row for each."""
    intervals = (first, *first.later)
    figures = _stacked(intervals, (*_VARYING, "agc"))
    given = _stacked([each.conditions for each in intervals], ("wind_mw", "lower_mw", "upper_mw"))
    return first._replace(conditions=first.conditions._replace(**given), **figures)


def anticipated_stack(first: Problem, anticipated: Anticipated, rows: slice, load_mw: Floats) -> Problem:
    """Likewise for these anticipated intervals, with the units as they are in the `first`."""
    network, conditions, coming = first.model.network, first.conditions, anticipated.stack(rows)
    flow_mw = coming.flow_mw
    if load_mw.ndim > 1:
        flow_mw, load_mw = flow_mw - network.flows(load_mw), load_mw.sum(axis=1)
    demand_mw, share_limit = (
        load_mw + network.fixed_load_mw - coming.supply_mw,
        coming.share_limit * first.agc,
    )
    varying = (*coming[:3], demand_mw, share_limit, flow_mw, coming.lever_mw, coming.residual_variance)
    figures: dict[str, Any] = dict(zip(_VARYING, varying, strict=True))
    conditions = conditions._replace(
        wind_mw=coming.wind_mw,
        lower_mw=np.broadcast_to(conditions.lower_mw, share_limit.shape),
        upper_mw=np.broadcast_to(conditions.upper_mw, share_limit.shape),
    )
    # An interval that is too calm for a reach of 1 has a scale other than its deviation.
    return first._replace(conditions=conditions, reach=1.0, **figures)


def _stacked(records: Sequence[object], names: Sequence[str]) -> dict[str, Any]:
    return {name: np.array(list(map(attrgetter(name), records))) for name in names}
