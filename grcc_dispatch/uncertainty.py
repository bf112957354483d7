"""What the forecasts and their moments alone decide of a dispatch. `problem` explains the terms."""

from collections.abc import Iterable, Sequence
from typing import Generic, NamedTuple, TypeVar

import numpy as np

from grcc_dispatch.arrays import Floats
from grcc_dispatch.model import DispatchModel
from grcc_dispatch.records import Conditions

Moments = tuple[Floats, Floats, Floats]
"""The wind's forecast, and the mean and the covariance of the errors."""

_LEAST_SCALE = 0.01
_REACHES = np.array([0.0, 1e-6, 1e-3, 1.0])
Figure = TypeVar("Figure", float, Floats)


class Uncertainty(NamedTuple, Generic[Figure]):
    """Of one interval, or with a row for each of several."""

    mean_mw: Figure
    deviation_mw: Figure
    scale: Figure
    reach: Figure
    supply_mw: Figure  # the wind and the mean error
    share_limit: Floats
    flow_mw: Floats  # of that supply, the phase shifters and the fixed loads, from the middle of the ratings
    lever_mw: Floats
    residual_variance: Floats
    wind_mw: Floats


def uncertainties(model: DispatchModel, stack: Moments) -> Uncertainty[Floats]:
    """On a small grid, a long stack takes a fifth of the time that its intervals would take alone."""
    network, ones = model.network, model.network.error_ones
    wind_mw, mean_mw, covariance = stack
    supply_mw = mean_mw * (model.settings.policy != "deterministic")
    total_mw = supply_mw.dot(ones)
    supply_mw[:, : wind_mw.shape[1]] += wind_mw
    flow_mw = supply_mw.dot(network.error_ptdf)
    flow_mw += network.idle_flow_mw - network.limits.middle_mw

    with_total = covariance.dot(ones)
    deviation_mw = np.sqrt(np.maximum(with_total.dot(ones), 0.0))
    reach = _REACHES[(_LEAST_SCALE * _REACHES[1:]).searchsorted(deviation_mw, "right")]
    scale = np.divide(deviation_mw, reach, out=np.ones(len(reach)), where=reach > 0)
    lever_mw = (with_total / -np.where(reach, deviation_mw, np.inf)[:, None]).dot(network.error_ptdf)
    variance = network.flow_variance(covariance)
    variance -= lever_mw * lever_mw
    np.abs(variance, out=variance)  # 0 can round below
    share_limit = model.margins.ranges.share_limit(total_mw, deviation_mw, scale)
    return Uncertainty(
        total_mw,
        deviation_mw,
        scale,
        reach,
        supply_mw.dot(ones),
        share_limit,
        flow_mw,
        lever_mw,
        variance,
        wind_mw,
    )


class Anticipated:
    """The uncertainties of coming intervals, worked out at once."""

    def __init__(self, model: DispatchModel, stack: Moments | None = None) -> None:
        self._model, self._found = model, stack and uncertainties(model, stack)
        self._rows: dict[tuple[int, int, int], int] = {}

    def expect(self, rows: Iterable[int], intervals: Sequence[Moments]) -> None:
        """Conditions with these very arrays are those of these rows. Any others are worked out anew."""
        if self._found:
            self._intervals = intervals  # while it holds them, no others can have their ids
            self._rows = {(id(a), id(b), id(c)): row for row, (a, b, c) in zip(rows, intervals, strict=True)}

    def row(self, conditions: Conditions) -> int | None:
        return self._rows.get((id(conditions.wind_mw), id(conditions.mean_mw), id(conditions.covariance)))

    def stack(self, rows: slice) -> Uncertainty[Floats]:
        assert self._found
        return Uncertainty(*(each[rows] for each in self._found))

    def __call__(self, conditions: Conditions) -> Uncertainty[float]:
        if self._found and (row := self.row(conditions)) is not None:
            return _one(self._found, row)
        alone = conditions.wind_mw[None], conditions.mean_mw[None], conditions.covariance[None]
        return _one(uncertainties(self._model, alone), 0)


def _one(of: Uncertainty[Floats], row: int) -> Uncertainty[float]:
    return Uncertainty._make([each.item(row) if each.ndim == 1 else each[row] for each in of])
