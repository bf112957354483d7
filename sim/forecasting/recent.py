"""The last errors, each in the deviations that were estimated for it: a sample of their shape."""

import numpy as np

from grcc_dispatch.arrays import Floats, Integers
from sim.forecasting.blocks import BLOCK_ROWS, Block

_LEAST_KEPT, _MOST_KEPT, _LEAST_USED = 288, 2016, 36
_FARTHEST = 10.0  # deviations. The first gust after a calm says nothing about the next error


class RecentErrors:
    def __init__(self, size: int, epsilon: float, delay: int) -> None:
        """It keeps enough for about four of them to lie beyond the quantile at ε."""
        self._length, self._delay = int(min(max(4 / epsilon, _LEAST_KEPT), _MOST_KEPT)), delay
        blocks = (self._length + delay) // BLOCK_ROWS + 2  # a ring, whose end no block straddles
        self._errors = np.zeros((size, blocks * BLOCK_ROWS))

    def add(self, block: Block) -> None:
        first = block.rows.start % self._errors.shape[1]
        errors = (block.error_mw - block.mean_mw) / np.maximum(np.sqrt(np.abs(block.variance)), 1e-6)
        self._errors[:, first : first + len(block.rows)] = errors.clip(-_FARTHEST, _FARTHEST).T

    def standardised(self, step: int, series: Integers) -> Floats:
        """A row for each series, and a column for each error known at this step. Gaussian ones at first."""
        if (known := step - self._delay) < _LEAST_USED:
            draws = np.random.default_rng(0).standard_normal((_LEAST_KEPT // 2, len(series)))
            return np.vstack([draws, -draws]).T
        return self._errors[series].take(np.arange(max(known - self._length, 0), known), 1, mode="wrap")
