"""The interval loop. SimPy's time is in seconds from the start of the run."""

from collections.abc import Generator, Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass
from typing import TypeVar

import simpy

from grcc_dispatch.arrays import Floats
from sim.feature import Feature, Plant
from sim.forecasting.online import Forecasting
from sim.interval import Interval, Span, Stack, State
from sim.sced import RealTimeDispatch
from sim.stacking import Stacking
from sim.system.timeline import Timeline

Result = TypeVar("Result")
Process = Generator[simpy.Event, None, Result]


@dataclass(frozen=True)
class Simulation:
    timeline: Timeline
    forecasting: Forecasting
    sced: RealTimeDispatch
    plant: Plant
    features: Sequence[Feature]
    stacking: Stacking | None  # if every feature takes stacks

    def run(self, done: int, output_mw: Floats | None) -> Iterator[Interval | Stack]:
        """What is left after `done` intervals, which left the units at `output_mw`."""
        if steps := self.timeline.steps[done:]:
            self.forecasting.warm_up(steps.start)
            env = simpy.Environment(done * self.timeline.seconds)
            finished: list[Interval | Stack] = []
            operation = env.process(self._operate(env, steps, output_mw, finished))
            env.process(self._disturb(env, operation))
            while operation.is_alive:
                env.step()
                if finished:
                    yield finished.pop()
            if isinstance(operation.value, BaseException):
                raise operation.value

    def _operate(
        self, env: simpy.Environment, steps: range, output_mw: Floats | None, finished: list[Interval | Stack]
    ) -> Process[None]:
        step = steps.start
        while step < steps.stop:
            state = self.sced.open(step, forecasts := self.forecasting.predict(step), output_mw)
            self.sced.anticipate(state, self.forecasting.coming)
            if self.stacking and (stack := self.stacking.operate(state)):
                yield env.timeout(len(stack.steps) * self.timeline.seconds)
                finished.append(stack)
                output_mw = stack.span.response.output_mw[-1]
            else:
                interval = Interval(step, forecasts[0], (yield from self._spans(env, state)))
                self.forecasting.learn(step)
                for feature in self.features:
                    feature.close(interval)
                finished.append(interval)
                output_mw = interval.spans[-1].response.final_mw
            step = finished[-1].steps.stop
            yield env.timeout(0)  # the caller's turn, before the next dispatch

    def _spans(self, env: simpy.Environment, state: State) -> Process[list[Span]]:
        """Dispatch one interval and deliver it, with a span for the time after each disturbance."""
        length, start, spans = self.timeline.seconds, env.now, []
        decision = self.sced.dispatch(state)
        while True:
            with suppress(simpy.Interrupt):  # a disturbance cuts the span short
                yield env.timeout(length - state.seconds)
            seconds = int(env.now - start)
            response = self.plant.respond(state, decision, seconds)
            span = Span((seconds - state.seconds) / length, decision, response)
            for feature in self.features:
                span = feature.deliver(span, state)
            spans.append(span)
            if seconds == length:
                return spans
            state = state._replace(seconds=seconds, output_mw=span.response.final_mw)
            state, decision = self.sced.react(state, decision)

    def _disturb(self, env: simpy.Environment, operation: simpy.Process) -> Process[None]:
        for time in sorted({time for feature in self.features for time in feature.disturbances()}):
            if time > env.now:
                yield env.timeout(time - env.now)
                operation.interrupt()
