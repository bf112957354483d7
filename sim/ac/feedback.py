"""What the dispatch takes from the last power flow: offsets, reactive flows, losses, and their drift."""

from collections.abc import Callable
from dataclasses import fields, replace
from typing import Any

import numpy as np

from grcc_dispatch import Dispatch
from grcc_dispatch.arrays import Floats, largest
from grcc_dispatch.model import DispatchModel
from grcc_dispatch.records import Conditions, MeasuredState
from sim.ac.metering import Meter, Reading

_LEARNING = 1 - 0.5 ** (1 / 36)  # a half-life of 36 intervals
_FIRST_DRIFT = 0.001  # of a rating, until one has been learnt
_LEAST_ROOM = 0.2  # of a rating; a line with less is counted as having this
_HYSTERESIS, _FADING = 1.5, 0.99  # see `_step_towards`
_MOST_FACTOR = 0.4  # they grow without bound near a voltage collapse, where they hold for only a few MW
_MOST_ROUNDS, _AGREEMENT_MW = 8, 0.05


class Feedback:
    def __init__(self, model: DispatchModel) -> None:
        rating_mw, buses = model.grid.lines.rating_mw, model.network.bus_count
        self._rating_mw = np.where(np.isfinite(rating_mw), rating_mw, 0.0)
        self._rating_squared = np.where(np.isfinite(rating_mw), rating_mw**2, 1.0)
        self._least_room_squared = _LEAST_ROOM**2 * self._rating_squared
        nothing = np.zeros((2, len(rating_mw)))
        self.state = MeasuredState(
            nothing, nothing, (_FIRST_DRIFT * self._rating_mw) ** 2, 0.0, np.zeros(buses)
        )
        self._loss_variance, self._last_pull = 0.0, np.zeros(buses)
        self._agc_loss_factor = 0.0  # of the units, weighted by their last participation factors

    def extend(self, conditions: Conditions, model: DispatchModel) -> Conditions:
        """The conditions with the measured state, and with the error of the losses as one more error.

        An error at a bus changes the losses by its loss factor less that of the units which answer it.
        """
        network, factors, count = model.network, self.state.loss_factors, len(conditions.mean_mw)
        gain = factors[network.farm_rows]
        if count > len(gain):
            assert network.uncertain_loads is not None
            gain = np.concatenate([gain, network.uncertain_loads[:-1].dot(factors)])
        gain = (self._agc_loss_factor - gain) / (1 - self._agc_loss_factor)
        mean_mw, covariance = np.zeros(count + 1), np.empty((count + 1, count + 1))
        mean_mw[:count], covariance[:count, :count] = conditions.mean_mw, conditions.covariance
        covariance[count, :count] = covariance[:count, count] = with_losses = conditions.covariance.dot(gain)
        covariance[count, count] = with_losses.dot(gain) + self._loss_variance
        return conditions._replace(mean_mw=mean_mw, covariance=covariance, measured=self.state)

    def losses_mw(self, reading: Reading) -> float:
        """Those that the last measurement predicts for these injections."""
        return self.state.loss_constant_mw + float(self.state.loss_factors.dot(reading.injection_mw))

    def learn(self, reading: Reading) -> None:
        """Take in how wrong the state was about this reading. Call it before `measure`."""
        last, solution = self.state, reading.solution
        squared_mvar = last.reactive_mvar**2
        predicted_mva = np.sqrt((reading.dc_flow_mw + last.offset_mw) ** 2 + squared_mvar)
        miss = (np.sqrt(solution.flow_mw**2 + solution.flow_mvar**2) - predicted_mva) ** 2
        # At its rating, a line gives up rating / room MW of active flow for each MVA.
        miss *= self._rating_squared / np.maximum(
            self._rating_squared - squared_mvar, self._least_room_squared
        )
        variance = last.variance + _LEARNING * (np.maximum(miss[0], miss[1]) - last.variance)
        self._loss_variance += _LEARNING * (
            (reading.lost_mw - self.losses_mw(reading)) ** 2 - self._loss_variance
        )
        self.state = replace(last, variance=variance)

    def measure(self, reading: Reading, meter: Meter, participation: Floats, *, renew: bool) -> None:
        """Start from this reading, which must be the meter's last. `renew` takes in its loss factors."""
        network, factors = meter.model.network, self.state.loss_factors
        if renew:
            fresh = meter.flow.loss_factors(network.load_share).clip(-_MOST_FACTOR, _MOST_FACTOR)
            factors = factors + self._step_towards(fresh - factors) if factors.any() else fresh
        self._agc_loss_factor = float(participation.dot(factors[network.units.bus_rows]))
        self.state = MeasuredState(
            offset_mw=reading.solution.flow_mw - reading.dc_flow_mw,
            reactive_mvar=reading.solution.flow_mvar,
            variance=self.state.variance,
            loss_constant_mw=reading.lost_mw - float(factors.dot(reading.injection_mw)),
            loss_factors=factors,
        )

    def _step_towards(self, pull: Floats) -> Floats:
        """Units with linear costs answer a new loss factor all or nothing, which pulls the factor back.

        So a factor moves only halfway, and follows a pull back only if that is clearly stronger than the pull
        that last moved it.
        """
        moves = (pull * self._last_pull >= 0) | (np.abs(pull) > _HYSTERESIS * np.abs(self._last_pull))
        self._last_pull = np.where(moves, pull, _FADING * self._last_pull)
        return np.where(moves, pull / 2, 0.0)

    def agree(
        self,
        meter: Meter,
        first: tuple[Conditions, Dispatch],
        solve: Callable[[], tuple[Conditions, Dispatch]],
        *,
        renew: bool,
    ) -> bool:
        """Solve dispatch and power flow in turn until they agree. False if the flow has no solution."""
        conditions, dispatch = first
        for attempt in range(_MOST_ROUNDS):
            reading, before = meter.read_expected(conditions, dispatch), self.state
            if not reading.solution.converged:
                return False
            change_mw = abs(reading.lost_mw - self.losses_mw(reading))
            self.measure(reading, meter, dispatch.participation, renew=renew and attempt < _MOST_ROUNDS // 2)
            for moved in (
                self.state.offset_mw - before.offset_mw,
                self.state.reactive_mvar - before.reactive_mvar,
            ):
                change_mw = max(change_mw, largest(np.abs(moved).ravel()))
            if change_mw < _AGREEMENT_MW:
                break
            conditions, dispatch = solve()
        return True

    def save(self) -> dict[str, Any]:
        state = {
            field.name: np.asarray(getattr(self.state, field.name)).tolist() for field in fields(self.state)
        }
        return {
            "state": state,
            "loss_variance": self._loss_variance,
            "agc_loss_factor": self._agc_loss_factor,
            "last_pull": self._last_pull.tolist(),
        }

    def restore(self, saved: dict[str, Any]) -> None:
        figures: dict[str, Any] = {
            key: np.array(each) if isinstance(each, list) else each for key, each in saved["state"].items()
        }
        self.state, self._last_pull = MeasuredState(**figures), np.array(saved["last_pull"])
        self._loss_variance, self._agc_loss_factor = saved["loss_variance"], saved["agc_loss_factor"]
