"""The array types of the package, and shortcuts for short arrays."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]
Integers = NDArray[np.intp]
Mask = NDArray[np.bool_]


def largest(values: Floats) -> float:
    """`values.max()` in a third of the time on short arrays. NaN wins, and no values give minus infinity."""
    return values.item(values.argmax()) if values.size else -np.inf


def smallest(values: Floats) -> float:
    return values.item(values.argmin()) if values.size else np.inf


def largest_of_each(values: Floats) -> Any:
    """Of each row, or a float if there is only the one dimension."""
    return largest(values) if values.ndim == 1 else np.maximum.reduce(values, -1, initial=-np.inf)


def clip(values: Floats, least: Floats | float, most: Floats | float) -> Floats:
    """`np.clip`, without its overhead on short arrays."""
    return np.minimum(np.maximum(values, least), most)


def any_along(mask: Mask, axis: int) -> Mask:
    found: Mask = np.logical_or.reduce(mask, axis)
    return found
