"""Hands a run the forecast of each coming interval, with the moments on which to dispatch it."""

from collections.abc import Iterator, Mapping
from dataclasses import replace
from functools import partial

import numpy as np

from grcc_dispatch.arrays import Floats
from grcc_dispatch.risk.margins import ByFamily
from profiles import Profiles
from profiles.synthetic import Truth
from sim.accounts.ledger import Columns, Ledger, numbers
from sim.feature import Feature
from sim.forecasting.blocks import correlations, covariances_at_once
from sim.forecasting.keys import LearningKeys
from sim.forecasting.learner import Learner
from sim.forecasting.plugins import Plugins
from sim.forecasting.policies import moments_for
from sim.forecasting.recent import RecentErrors
from sim.interval import Forecast


class Forecasting(Feature):
    """A learner for each interval of the horizon, which ends early where the data do."""

    def __init__(
        self,
        keys: LearningKeys,
        profiles: Profiles,
        truth: Truth | None,
        plugins: Plugins,
        load_mw: Floats,
        epsilon: ByFamily[Floats],
    ) -> None:
        """`load_mw` is each zone's in each interval, and `epsilon` the risk level of each constraint."""
        dispatch, levels = keys.dispatch, np.concatenate(list(vars(epsilon).values()))
        self._load_mw, profiles = load_mw, replace(profiles, load_mw=load_mw)
        self._learners = [
            Learner(keys, profiles, truth, plugins, lead=lead, epsilon=levels, in_step=True)
            for lead in range(dispatch.horizon)
        ]
        self._updated = self._learners if plugins.names() else []
        series = self._learners[0].series
        self._recent = RecentErrors(len(series.size_mw), float(levels.min()), series.delay)
        self._k = dispatch.reserve_k if dispatch.is_learnt or "policy" in plugins.names() else None
        self._truth = truth if (keys.wind_forecast, keys.load_forecast) == ("file", "known") else None
        self._has_gammas = dispatch.is_learnt and dispatch.policy == "grcc"
        self._blocks: list[Iterator[tuple[range, Forecast]]] = []  # for each lead
        self._known: list[tuple[range, Forecast]] = []  # likewise: the present block, and the steps it serves

    @property
    def takes_stacks(self) -> bool:
        return not self._updated

    def warm_up(self, steps: int) -> None:
        """Go through the first rows without a dispatch."""
        leads = range(min(len(self._learners), len(self._load_mw) - steps))
        self._blocks = [self._from(lead, steps + lead) for lead in leads]
        self._known = list(map(next, self._blocks))

    def predict(self, step: int) -> list[Forecast]:
        """Of each interval of the horizon. Ask for each step in turn, or skip those that `coming` gave."""
        del self._known[len(self._load_mw) - step :]
        for lead, (steps, _) in enumerate(self._known):
            if step not in steps:
                self._known[lead] = next(self._blocks[lead])
        recent = partial(self._recent.standardised, step)
        return [block.rows(step - steps.start, recent) for steps, block in self._known]

    def coming(self, step: int, most: int) -> list[Forecast]:
        """The same from this step on, with a row for each, as far as that is worked out already."""
        stop = min(step + most, *(steps.stop for steps, _ in self._known))
        return [block.rows(slice(step - steps.start, stop - steps.start)) for steps, block in self._known]

    def learn(self, step: int) -> None:
        for learner in self._updated:
            learner.learn()

    def _from(self, lead: int, first: int) -> Iterator[tuple[range, Forecast]]:
        series = self._learners[lead].series
        for whole in self._learners[lead]:
            if not lead:  # only the coming interval is capped
                self._recent.add(whole)
            for block in whole.split(covariances_at_once(len(series.size_mw))):
                if (rows := block.rows).stop <= first:
                    continue
                wind_mw, load_mw = block.forecast_mw[:, series.farms], block.forecast_mw[:, series.loads]
                if not series.has_loads:
                    load_mw = self._load_mw[rows.start : rows.stop]
                mean_mw, covariance = block.mean_mw, block.covariance(rows)
                estimated = dispatched = mean_mw, covariance
                if len(spread_mw := block.spread_mw):
                    mean_mw = block.centre_mw
                    covariance = correlations(covariance) * spread_mw[:, None] * spread_mw[..., None]
                if self._k is not None:
                    dispatched = moments_for(block.up_mw, block.down_mw, mean_mw, covariance, self._k)
                steps = range(rows.start - lead, rows.stop - lead)
                recent = partial(self._recent.standardised, steps.start)
                gammas = block.gammas if len(block.gammas) else None
                yield steps, Forecast(wind_mw, load_mw, estimated, dispatched, recent, gammas)

    def columns(self) -> Mapping[str, Columns]:
        true = numbers("true_mean_mw", "true_deviation_mw") if self._truth else {}
        return {"intervals": true | (numbers("gamma1", "gamma2") if self._has_gammas else {})}

    def account(self, ledger: Ledger) -> None:
        if truth := self._truth:
            ledger.enter(
                "intervals",
                true_mean_mw=truth.bias_fraction[ledger.steps] * truth.capacity_mw.sum(),
                true_deviation_mw=truth.factor[ledger.steps] * np.sqrt(truth.covariance.sum()),
            )
        if self._has_gammas:
            gammas = ledger.of_forecasts(
                lambda each: (np.nan, np.nan) if each.gammas is None else each.gammas, 2
            )
            ledger.enter("intervals", gamma1=gammas[:, 0], gamma2=gammas[:, 1])
