"""A stretch of intervals as arrays, a row for each. All bookkeeping is done on these, out of the loop."""

from collections import defaultdict
from collections.abc import Callable, Sequence
from functools import cached_property
from typing import Any

import numpy as np
import pyarrow as pa

from grcc_dispatch.arrays import Floats
from grcc_dispatch.model import DispatchModel
from grcc_dispatch.records import TOLERANCE_MW
from sim.accounts.prices import Prices
from sim.accounts.spans import Spans
from sim.interval import Forecast, Interval, Span, Stack
from sim.system.loads import Loads
from sim.system.timeline import Timeline

Columns = dict[str, pa.DataType]
TIME = pa.timestamp("us")  # a table gives it the series' zone
_STATUSES = ("ok", "relaxed", "fallback")  # the last is the worst


def numbers(*names: str) -> Columns:
    return dict.fromkeys(names, pa.float64())


def texts(*names: str) -> Columns:
    return dict.fromkeys(names, pa.string())


class Ledger:
    """The features read these figures, correct those that they know better, and enter columns and totals."""

    def __init__(
        self,
        finished: Sequence[Interval | Stack],
        model: DispatchModel,
        loads: Loads,
        timeline: Timeline,
        previous_mw: Floats | None,
    ) -> None:
        """`previous_mw` is what the units delivered just before."""
        self._finished, self.model, self.hours = finished, model, timeline.hours
        self.steps = slice(finished[0].steps.start, finished[-1].steps.stop)
        self.times = timeline.times[self.steps]
        self.stamps = pa.array(self.times.as_unit("us"))
        self.spans = spans = Spans(finished, model, loads, timeline.minutes, previous_mw)
        self.entered: dict[str, dict[str, Any]] = defaultdict(dict)  # columns, by table
        self.totals: dict[str, float] = {}
        mean, farms = spans.mean, len(model.network.farm_rows)

        self.status = ["ok"] * len(self)
        for row, span in spans.alone.items():
            if (status := span.decision.dispatch.status) != "ok":
                interval = spans.interval[row]
                self.status[interval] = max(self.status[interval], status, key=_STATUSES.index)
        self.output_mw = mean(spans.output_mw)
        self.cost = model.objective.costs.total(self.output_mw) * self.hours
        self.unit_cost: Floats | None = None  # the same for each unit, where units start and stop
        self.forecast_mw = self.of(lambda span: span.decision.conditions.wind_mw, farms)
        self.actual_mw = self.of(lambda span: span.response.actual_mw, farms)
        self.wind_mw = mean(spans.wind_mw)
        self.curtailed_mw = (self.actual_mw - self.wind_mw).sum(axis=1)
        self.load_mw = self.load_forecast_mw = mean(spans.load_mw)
        if loads.is_forecast:
            varying_mw = loads.total(self.of_forecasts(lambda each: each.load_mw, loads.actual_mw.shape[1]))
            self.load_forecast_mw = varying_mw + model.network.fixed_load_mw + mean(spans.stranded_supply_mw)
        self.error_mw = (self.actual_mw - self.forecast_mw).sum(axis=1) + (
            self.load_forecast_mw - self.load_mw
        )
        cut_mw = self.of(lambda span: span.decision.dispatch.curtailed_mw, farms)
        self.scheduled_mw = self.forecast_mw - cut_mw
        self.shed_mw, self.imbalance_mw = mean(spans.shed_mw), mean(spans.imbalance_mw)
        self.surplus_mw = self.of(lambda span: span.decision.dispatch.surplus_mw)
        self.reserve_up_mw = self.of(lambda span: span.decision.dispatch.reserve_up_mw)
        self.reserve_down_mw = self.of(lambda span: span.decision.dispatch.reserve_down_mw)

    def __len__(self) -> int:
        return len(self.stamps)

    def of(self, figure: Callable[[Span], Any], *shape: int) -> Floats:
        """A figure of the spans, as its mean over each interval."""
        return self.spans.mean(self.spans.of(figure, *shape))

    def of_forecasts(self, figure: Callable[[Forecast], Any], *shape: int) -> Floats:
        """A figure of each interval's forecast."""
        values, first = np.empty((len(self), *shape)), self.steps.start
        for each in self._finished:
            values[each.steps.start - first : each.steps.stop - first] = figure(each.forecast)
        return values

    @cached_property
    def prices(self) -> Prices:
        return Prices(self.model.network, self.spans, self.hours)

    def enter(self, table: str, **columns: Any) -> None:
        self.entered[table] |= columns

    def for_each(self, column: str, names: Sequence[str]) -> dict[str, pa.Array]:
        """The times and names of a table with a row for each interval and element."""
        return {
            "time": self.repeated_stamps(len(names)),
            column: pa.concat_arrays([pa.array(names, pa.string())] * len(self)),
        }

    def repeated_stamps(self, count: int) -> pa.Array:
        return pa.array(self.stamps.view(pa.int64()).to_numpy().repeat(count), self.stamps.type)

    def all_totals(self) -> dict[str, float]:
        # AGC sees a capped farm's output against its cap, and the reserves are for that.
        seen_mw = self.error_mw - self.curtailed_mw + (self.forecast_mw - self.scheduled_mw).sum(axis=1)
        return {
            "total_cost": self.cost.sum(),
            "load_mwh": self.load_mw.sum() * self.hours,
            "wind_mwh": self.wind_mw.sum() * self.hours,
            "curtailed_mwh": self.curtailed_mw.sum() * self.hours,
            "shed_mwh": self.shed_mw.sum() * self.hours,
            "surplus_mwh": self.surplus_mw.sum() * self.hours,
            "imbalance_mwh": np.abs(self.imbalance_mw).sum() * self.hours,
            "relaxed": self.status.count("relaxed"),
            "fallback": self.status.count("fallback"),
            "reserve_mw": (self.reserve_up_mw + self.reserve_down_mw).sum() / 2,
            "reserve_up_exceeded": (-seen_mw > self.reserve_up_mw + TOLERANCE_MW).sum(),
            "reserve_down_exceeded": (seen_mw > self.reserve_down_mw + TOLERANCE_MW).sum(),
        } | self.totals
