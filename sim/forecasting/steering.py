"""Under the adaptive policy, lines, and units with an ε of their own, get factors k that their misses steer.

The reserve is learnt for the total error at one ε, and the moments are stretched to it. That says little of
a line, which sees another sum of the errors, or of another ε. What is missed there depends on the dispatch,
so it is counted in the accounts and kept in the checkpoints. The factors change once a day, where the solvers
start cold anyway.
"""

from collections.abc import Iterator
from dataclasses import replace
from typing import Any

import numpy as np

from grcc_dispatch.arrays import Floats
from grcc_dispatch.model import DispatchModel
from grcc_dispatch.records import TOLERANCE_MW, pair_name
from grcc_dispatch.risk.margins import ByFamily, Margins, margin_factor
from sim.accounts.ledger import Ledger
from sim.accounts.violations import Events, Limits
from sim.feature import Feature
from sim.interval import State
from sim.system.timeline import Timeline

_MEMORY = 12.0  # the misses that fall due while most of an error in a factor is mended
_MOST_STEP = 0.3  # of a factor's logarithm, in a day
_LEAST, _MOST = np.log([1 / 3, 5])


class Steering(Feature):
    """Its arrays have an entry for each line, and then for each of the units' other risk levels."""

    name, takes_stacks = "steering", True  # a stack ends at a checkpoint

    def __init__(self, model: DispatchModel, reserve_epsilon: float, timeline: Timeline) -> None:
        self._model, epsilon = model, model.margins.epsilon
        self._checkpoints = timeline.steps[:: timeline.checkpoint_intervals]
        self._lines = {name: row for row, name in enumerate(model.grid.lines.name)}
        self._levels = np.setdiff1d([epsilon.capacity, epsilon.adjustment], [reserve_epsilon])
        self._epsilon = np.concatenate([epsilon.line, self._levels])
        self._first_k = margin_factor(self._epsilon, model.settings)
        # The logarithm of k over the first; the misses that were due, and those beyond; and those of today.
        self._state = np.zeros((5, len(self._epsilon)))
        self._margins, self._steered = model.margins, (model, model)

    def prepare(self, state: State) -> State:
        if not state.seconds and state.step in self._checkpoints:
            self._steer()
        given, steered = self._steered
        if state.topology.model is not given or steered.margins is not self._margins:
            given = state.topology.model
            self._steered = given, steered = given, replace(given, margins=self._margins)
        return state._replace(topology=state.topology._replace(model=steered))

    def review(self, ledger: Ledger, limits: Limits, violations: Events, binding: Events) -> None:
        spans, (chances, misses) = ledger.spans, self._state[3:]
        # No margin is meant for a trip, or kept in a fallback.
        counts = (spans.first == spans.last) & [status != "fallback" for status in ledger.status]
        broken = {
            (row, limits.describe(limit)[1])
            for row, limit in zip(violations.row.tolist(), violations.limit.tolist(), strict=True)
            if limit >= limits.count or limits.kind[limit] == "line"
        }
        for row, line, element in self._at_their_margins(ledger, limits, binding):
            if counts[row]:
                chances[line] += 1
                misses[line] += (row, element) in broken
        if self._levels.size:
            is_capped = spans.of(lambda span: span.decision.dispatch.curtailed_mw is not None)
            rows = spans.first[counts & (is_capped[spans.first] == 0)]
            mean_mw = spans.of(lambda span: span.decision.conditions.mean_mw.sum(axis=-1))[rows]
            variance = spans.of(lambda span: span.decision.conditions.covariance.sum(axis=(-2, -1)))[rows]
            deviation_mw = np.sqrt(np.abs(variance))
            error_mw = (spans.base_mw[rows] - spans.asked_mw[rows]).sum(axis=1)
            off_mw = np.abs(error_mw - mean_mw) - TOLERANCE_MW
            levels = slice(len(self._lines), None)
            chances[levels] += 2 * np.count_nonzero(deviation_mw > TOLERANCE_MW)  # one on each side
            misses[levels] += (off_mw[:, None] > np.outer(deviation_mw, self._k()[levels])).sum(axis=0)

    def save(self) -> Any:
        used = np.flatnonzero(self._state.any(axis=0))
        return {"used": used.tolist(), "state": self._state[:, used].tolist()}

    def restore(self, saved: Any) -> None:
        self._state[:, saved["used"]] = saved["state"]

    def _at_their_margins(
        self, ledger: Ledger, limits: Limits, binding: Events
    ) -> Iterator[tuple[int, int, str]]:
        """The interval, the line and the name of each flow that was held back by a whole margin.

        One that sits right at its rating meets no error, and says nothing of the margin.
        """
        spans = ledger.spans
        line = (binding.limit - limits.first["line"]) % max(len(self._lines), 1)
        moves = np.abs(np.abs(binding.value_mw) - self._model.grid.lines.rating_mw[line]) > TOLERANCE_MW
        moves &= spans.line_slack_mw[spans.first[binding.row], line] >= -TOLERANCE_MW
        for row, each in zip(binding.row[moves].tolist(), line[moves].tolist(), strict=True):
            yield row, each, self._model.grid.lines.name[each]
        for span, (_, decision, _) in spans.alone.items():
            row, dispatch = spans.interval.item(span), decision.dispatch
            for pair in dispatch.contingencies:
                name = pair_name(pair.line, pair.outage)
                is_whole = all(each.element != name for each in dispatch.relaxations)
                if is_whole and abs(pair.flow_mw) < pair.rating_mw - TOLERANCE_MW:
                    yield row, self._lines[pair.line], name

    def _steer(self) -> None:
        """A damped Newton step towards ε, which also wins back the misses that there have been too many."""
        stretch, seen, owed, chances, misses = self._state
        due = self._epsilon * chances
        seen += due
        memory = np.minimum(seen + 2, np.maximum(_MEMORY, 2 * due))
        owed[:] = (owed + misses - due).clip(-2 * memory, 2 * memory)
        steepness = 0.3 + 0.6 * self._first_k**2  # −d log(rate) / d log(k), for tails such as the wind's
        step = (misses - due + owed * due / (4 * memory)) / (steepness * memory)
        stretch[:] = (stretch + step.clip(-_MOST_STEP, _MOST_STEP)).clip(_LEAST, _MOST)
        self._state[3:] = 0.0
        if stretch.any():
            self._margins = self._with(self._k())

    def _k(self) -> Floats:
        k: Floats = self._first_k * np.exp(self._state[0])
        return k

    def _with(self, k: Floats) -> Margins:
        model, first = self._model, self._model.margins
        capacity, adjustment = first.k.capacity.copy(), first.k.adjustment.copy()
        for level, own in zip(self._levels, k[len(self._lines) :], strict=True):
            capacity[first.epsilon.capacity == level] = adjustment[first.epsilon.adjustment == level] = own
        factors = ByFamily(capacity, adjustment, k[: len(self._lines)])
        return Margins(first.epsilon, model.settings, model.grid.units, model.agc, factors)
