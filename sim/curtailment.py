"""Caps on the farms, and margins for the error that is left under them.

A capped farm delivers min(actual, cap). Its error is then one-sided and smaller, has another mean, and no
longer cancels its neighbour's. The caps depend on those moments and they on the caps, so a dispatch that
curtails is solved again until the two agree.
"""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from grcc_dispatch import Dispatch
from grcc_dispatch.arrays import Floats
from grcc_dispatch.model import DispatchModel
from grcc_dispatch.records import TOLERANCE_MW, Conditions
from sim.interval import Forecast

_FREE_PASSES, _MOST_PASSES = 3, 8  # after the free ones a cap can only fall, so the passes end
_AGREEMENT = 0.02  # of a farm's deviation
_NEGLIGIBLE_MW = 1e-3
_DUALS = (
    *("energy_price_per_mwh", "congestion_price_per_mwh", "loss_price_per_mwh"),
    *("uncertainty_price_per_hour", "uncertainty_congestion_per_hour", "line_slack_mw", "contingencies"),
    *("_line_prices", "_pairs"),
)


class WindCaps:
    def __init__(self, model: DispatchModel) -> None:
        epsilon, k = (
            np.concatenate([each.capacity, each.adjustment, each.line])
            for each in (model.margins.epsilon, model.margins.k)
        )
        self._has_margins = model.settings.policy != "deterministic"
        # What a cap cuts off is far from Gaussian, so under any policy it gets Cantelli's margin at least.
        self._widening = float(
            (np.sqrt((1 - epsilon) / epsilon) / np.where(k > 0, k, np.inf)).max(initial=1.0)
        )
        self.reset()

    def reset(self) -> None:
        self._depth_mw: Floats | None = None  # of the last caps below the expected wind; −inf for no cap

    @property
    def are_set(self) -> bool:
        """Whether the next dispatch starts from the last one's caps."""
        return self._depth_mw is not None

    def dispatch(
        self, conditions: Conditions, forecast: Forecast, solve: Callable[[Conditions], Dispatch]
    ) -> tuple[Conditions, Dispatch]:
        """The conditions with the moments of delivered less scheduled wind, and the dispatch on them.

        A capped farm is scheduled at its cap. That lies below its expected wind, which may be above its
        forecast, and its `curtailed_mw` is then negative.
        """
        depth_mw, self._depth_mw = self._depth_mw, None
        if depth_mw is None:
            dispatch = solve(conditions)
            if not self._has_margins or (dispatch.curtailed_mw is None and not dispatch.relaxations):
                return conditions, dispatch
        forecast_mw = conditions.wind_mw
        expected_mw = np.maximum(forecast_mw + conditions.mean_mw[: len(forecast_mw)], 0.0)
        # No dispatch can cut a forecast of 0, so such a farm is tried under a cap at its expected wind.
        if depth_mw is None and dispatch.relaxations:
            is_uncut = (forecast_mw <= 0) & (expected_mw > TOLERANCE_MW)
            depth_mw = np.where(is_uncut, 0.0, -np.inf) if is_uncut.any() else None
        caps_mw = np.maximum(expected_mw - (-np.inf if depth_mw is None else depth_mw), 0.0)
        priced, most_cut = None, 1
        for attempt in range(_MOST_PASSES):
            is_capped = np.isfinite(caps_mw)
            top_mw = np.where(is_capped, expected_mw if attempt < _FREE_PASSES else caps_mw, forecast_mw)
            assumed = delivered(conditions, forecast, caps_mw, self._widening)
            if attempt or depth_mw is not None:
                dispatch = solve(assumed._replace(wind_mw=top_mw))
            cut_mw = np.zeros(len(top_mw)) if dispatch.curtailed_mw is None else dispatch.curtailed_mw
            if (count := int(np.count_nonzero(cut_mw))) >= most_cut:
                priced, most_cut = dispatch, count
            # Only the first pass lifts a cap that is not needed.
            stays = (cut_mw > 0) | (is_capped if attempt else False)
            chosen_mw = np.where(
                stays, np.maximum(np.where(is_capped, top_mw, expected_mw) - cut_mw, 0.0), np.inf
            )
            found = delivered(conditions, forecast, chosen_mw, self._widening)
            if not (is_capped & ~stays).any() and _agree(assumed, found, conditions):
                break
            # A deeper cap needs less margin, and so asks for a shallower one: meet halfway.
            swings = is_capped & stays & (0 < attempt < _FREE_PASSES)
            caps_mw = np.where(swings, (caps_mw + chosen_mw) / 2, chosen_mw)
        if priced is None or not stays.any():
            return assumed, dispatch
        self._depth_mw = expected_mw - chosen_mw
        curtailed_mw = forecast_mw - top_mw + cut_mw
        curtailed_mw[stays & (curtailed_mw == 0)] = 1e-9  # 0 means no cap
        # A cap that is given hides the limit that called for it, so the pass that chose it sets prices.
        duals = {name: getattr(priced, name) for name in _DUALS}
        if dispatch.reserves and priced.reserves:
            duals["reserves"] = dispatch.reserves._replace(price_per_mwh=priced.reserves.price_per_mwh)
        return assumed, replace(dispatch, curtailed_mw=curtailed_mw, **duals)


def delivered(conditions: Conditions, forecast: Forecast, caps_mw: Floats, widening: float) -> Conditions:
    """The conditions with the moments that these caps leave; a capped farm's are about its cap.

    The caps are applied to the recent errors, each rescaled to today's moments. The part of a shortfall that
    moves with the farm's own error keeps the estimated correlations, and the rest has those of the sample.
    """
    if not (farms := np.isfinite(caps_mw).nonzero()[0]).size:
        return conditions
    mean_mw, variance = forecast.estimated[0][farms], forecast.estimated[1].diagonal()[farms]
    wind_mw = np.sqrt(np.abs(variance))[:, None] * forecast.recent_errors(farms)
    wind_mw += (conditions.wind_mw[farms] + mean_mw)[:, None]
    short_mw = np.minimum(np.maximum(wind_mw, 0.0) - caps_mw[farms, None], 0.0)
    weight = np.full(wind_mw.shape[1], 1 / wind_mw.shape[1])
    usual_mw = short_mw.dot(weight)
    wind_mw, short_mw = wind_mw - wind_mw.dot(weight)[:, None], short_mw - usual_mw[:, None]
    slope = (short_mw * wind_mw).dot(weight) / np.maximum((wind_mw * wind_mw).dot(weight), 1e-20)
    rest_mw = short_mw - slope[:, None] * wind_mw

    kept, means_mw = np.ones(len(conditions.mean_mw)), conditions.mean_mw.copy()
    kept[farms] = slope
    means_mw[farms] = usual_mw + slope * (conditions.mean_mw[farms] - mean_mw)  # a policy may shift the mean
    covariance = conditions.covariance * (kept[:, None] * kept)
    covariance[farms[:, None], farms] += rest_mw.dot(rest_mw.T) * (widening**2 / len(weight))
    return conditions._replace(mean_mw=means_mw, covariance=covariance)


def _agree(assumed: Conditions, found: Conditions, uncapped: Conditions) -> bool:
    allowed_mw = _AGREEMENT * np.sqrt(np.abs(uncapped.covariance.diagonal())) + _NEGLIGIBLE_MW
    if (np.abs(assumed.mean_mw - found.mean_mw) > allowed_mw).any():
        return False
    allowed = np.outer(allowed_mw, np.sqrt(np.abs(found.covariance.diagonal())) + allowed_mw / 2)
    return bool((np.abs(assumed.covariance - found.covariance) <= allowed + allowed.T).all())
