"""The spans of some intervals as arrays, a row for each. Unless something trips, a span is an interval."""

from collections.abc import Callable, Iterator, Sequence
from functools import cached_property
from itertools import groupby
from typing import Any

import numpy as np

from grcc_dispatch.arrays import Floats, Integers
from grcc_dispatch.model import DispatchModel
from sim.interval import Decision, Interval, Span, Stack
from sim.system.loads import Loads


class Spans:
    def __init__(
        self,
        finished: Sequence[Interval | Stack],
        model: DispatchModel,
        loads: Loads,
        minutes: int,
        previous_mw: Floats | None,
    ) -> None:
        """`previous_mw` is what the units delivered just before."""
        self._finished, self._loads = finished, loads
        units, farms = model.grid.units, len(model.network.farm_rows)
        self.parts: list[tuple[int | slice, Span]] = []
        """Each span with its row, and each stack of them with its rows."""
        self.alone: dict[int, Span] = {}
        """Those in no stack, by row. Only they can curtail, shed, relax a limit or follow a trip."""
        steps: list[int] = []
        for each in finished:
            if isinstance(each, Stack):
                self.parts.append((slice(len(steps), len(steps) + len(each.steps)), each.span))
                steps += each.steps
            else:
                self.parts += enumerate(each.spans, len(steps))
                self.alone.update(enumerate(each.spans, len(steps)))
                steps += [each.step] * len(each.spans)
        self._steps = np.array(steps)
        self.interval: Integers = self._steps - steps[0]
        counts = np.bincount(self.interval)
        self.last: Integers = counts.cumsum() - 1  # of each interval
        self.first = self.last - counts + 1

        self.share = self.of(lambda span: span.share)
        self.asked_mw = self.of(lambda span: span.response.asked_mw, len(units))
        self.output_mw = self.of(lambda span: span.response.output_mw, len(units))
        self.final_mw = self.of(lambda span: span.response.final_mw, len(units))
        self.wind_mw = self.of(lambda span: span.response.wind_mw, farms)
        self.base_mw = self.of(lambda span: span.decision.dispatch.base_mw, len(units))
        self.participation = self.of(lambda span: span.decision.dispatch.participation, len(units))
        self.line_slack_mw = self.of(lambda span: span.decision.dispatch.line_slack_mw, len(model.grid.lines))
        self.running = np.ones(self.output_mw.shape, dtype=bool)  # on, and not called in this interval
        self.shed_mw = np.zeros(len(self))
        self.stranded_supply_mw = np.zeros(len(self))  # negative load that is cut off
        for row, (_, _, response) in self.alone.items():
            if response.shed_mw is not None:
                self.shed_mw[row] = response.shed_mw.clip(min=0).sum()
                self.stranded_supply_mw[row] = -response.shed_mw.clip(max=0).sum()
        varying_mw = loads.total(loads.actual_mw[self._steps])
        self.load_mw = varying_mw + model.network.fixed_load_mw + self.stranded_supply_mw
        self.imbalance_mw = (
            self.output_mw.sum(axis=1) + self.wind_mw.sum(axis=1) + self.shed_mw - self.load_mw
        )

        self.losses_mw: Floats | float = 0.0  # on an AC grid, with what shunts draw above their nominal

        # What `asked_mw` is judged against. A feature may change these before it is.
        self.ac_flows: tuple[Floats, Floats] | None = None  # MW and MVAr, at each line's fuller end
        first_mw = np.full(len(units), np.nan) if previous_mw is None else previous_mw
        start_mw = np.concatenate([first_mw[None], self.final_mw])
        self.moved_mw = self.asked_mw - start_mw[self.first[self.interval]]  # since the interval began
        self.min_mw, self.max_mw, self.ramp_mw = (
            np.tile(mw, (len(self), 1))
            for mw in (units.min_mw, units.max_mw, units.ramp_mw_per_minute * minutes)
        )

    def __len__(self) -> int:
        return len(self.interval)

    def of(self, figure: Callable[[Span], Any], *shape: int) -> Floats:
        """A figure of this shape, with a row for each span. None counts as 0."""
        values = np.zeros((len(self), *shape))
        for rows, span in self.parts:
            if (value := figure(span)) is not None:
                values[rows] = value
        return values

    @cached_property
    def intervals(self) -> list[Interval]:
        """This and `decisions` take the stacks apart, which is slow."""
        return [interval for each in self._finished for interval in each.intervals()]

    @cached_property
    def decisions(self) -> list[Decision]:
        return [span.decision for interval in self.intervals for span in interval.spans]

    def after_trips(self) -> Integers:
        """The spans that are not the first of their interval."""
        return np.flatnonzero(np.diff(self.interval) == 0) + 1

    def total(self, values: Floats) -> Floats:
        """From a row for each span to a row for each interval."""
        return values if len(self.last) == len(self) else np.add.reduceat(values, self.first)

    def mean(self, values: Floats | Sequence[Floats | float]) -> Floats:
        """Likewise, weighted by time."""
        array = np.asarray(values)
        return array if len(self.last) == len(self) else self.total((array.T * self.share).T)

    def on_one_grid(self, most: int) -> Iterator[tuple[slice, DispatchModel]]:
        """Stretches of up to `most` spans in which the same lines are in service."""
        end = 0
        for _, group in groupby(self.parts, lambda part: id(part[1].decision.topology.model)):
            *_, (last, span) = group
            first, end = end, last.stop if isinstance(last, slice) else last + 1
            for start in range(first, end, most):
                yield slice(start, min(start + most, end)), span.decision.topology.model

    def flows(self, rows: slice, model: DispatchModel) -> tuple[Floats, Floats]:
        """In such a stretch, the line flows that AGC asks for, and those of the delivered outputs."""
        network, loads = model.network, self._loads
        flow_mw = self.wind_mw[rows] @ network.farm_ptdf + network.idle_flow_mw
        for row in np.flatnonzero(self.shed_mw[rows]).tolist():
            if (shed_mw := self.alone[rows.start + row].response.shed_mw) is not None:
                flow_mw[row] += network.flows(shed_mw)
        asked_mw = flow_mw + network.units.flows(self.asked_mw[rows])
        physical_mw = asked_mw.copy()
        refused_mw = self.asked_mw[rows] - self.output_mw[rows]
        if (saturated := np.abs(refused_mw).max(axis=1) > 1e-9).any():
            physical_mw[saturated] -= network.units.flows(refused_mw[saturated])
        if not loads.is_by_system:  # a system load is the reference, so it moves no flow
            bus_mw = loads.at_buses(loads.actual_mw[self._steps[rows]]) * network.energised
            load_flow_mw, total_mw = network.flows(bus_mw), bus_mw.sum(axis=1)
            spread = np.divide(
                self.imbalance_mw[rows], total_mw, out=np.zeros(len(total_mw)), where=total_mw > 0
            )
            asked_mw -= load_flow_mw
            physical_mw -= load_flow_mw * (1 + spread[:, None])
        return asked_mw, physical_mw
