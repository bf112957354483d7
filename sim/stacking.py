"""Several intervals at once, for as long as dispatches that were solved ahead of their turn hold.

An interval's limits depend on what was delivered in the one before. So the outputs are guessed, the limits
and then the outputs are worked out from the guess, and so on. Each pass settles one more interval at least,
and mostly all. The result is that of taking the intervals in turn, and none depends on a later one.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from grcc_dispatch.arrays import Mask
from sim.agc.step import Agc
from sim.feature import Feature
from sim.interval import Decision, Span, Stack, State
from sim.sced import RealTimeDispatch


@dataclass(frozen=True)
class Stacking:
    sced: RealTimeDispatch
    agc: Agc
    features: Sequence[Feature]

    def operate(self, state: State) -> Stack | None:
        """The intervals from this one on. None if it must be dispatched by itself."""
        if state.output_mw is None or (ahead := self.sced.solved_ahead(state)) is None:
            return None
        stacks, solved, rows, forecast = ahead
        dispatch, steps = solved.dispatch(rows), slice(state.step, state.step + rows.stop - rows.start)
        output_mw = dispatch.base_mw
        while True:
            start_mw = np.concatenate([state.output_mw[None], output_mw[:-1]])
            conditions = self.sced.conditions(forecast, self.sced.reach_mw(start_mw, start_mw))
            for feature in self.features:
                conditions = feature.constrain_stack(conditions, dispatch, output_mw)
            decision = Decision(state.topology, [conditions], dispatch)
            response = self.agc.respond_to_stack(steps, forecast, decision)
            settled = min(_leading((response.output_mw == output_mw).all(axis=1)) + 1, len(output_mw))
            held = _leading(solved.holds(conditions, rows))
            if held < settled or settled == len(output_mw):
                break
            output_mw = response.output_mw
        if not held:
            return None

        stack = Stack(range(state.step, state.step + held), forecast, Span(1.0, decision, response))
        if held < len(output_mw):
            stack = Stack(stack.steps, *stack.rows(slice(held)))
        stacks.serve(held)
        for feature in self.features:
            feature.close_stack(stack)
        return stack


def _leading(flags: Mask) -> int:
    """How many are true before the first that is not."""
    return [*flags.tolist(), False].index(False)
