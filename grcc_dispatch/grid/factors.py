"""Distribution factors: of a flow to an injection (PTDF), and to another line's outage (LODF)."""

from collections.abc import Callable
from copy import copy
from math import prod
from typing import NamedTuple

import numpy as np

from grcc_dispatch.arrays import Floats, Integers, Mask

_DENSE_ENTRIES = 200_000  # up to this many PTDFs, multiplying by them is quicker than a sparse solve
_UNTOUCHED = 1e-7  # such a line's normal rating covers it


def without_traces(factors: Floats) -> Floats:
    """These factors of an outage, with 0 for each line that it hardly touches."""
    return np.where(np.abs(factors) > _UNTOUCHED, factors, 0.0)


class Pairs(NamedTuple):
    """Lines, each after the outage of another, of whose flow it then takes over the share `lodf`.

    Where the outages are of units, that share is of the lost output.
    """

    line: Integers
    outage: Integers
    lodf: Floats

    @classmethod
    def none(cls) -> "Pairs":
        return cls(np.empty(0, dtype=np.intp), np.empty(0, dtype=np.intp), np.empty(0))

    @classmethod
    def join(cls, parts: "list[Pairs]") -> "Pairs":
        return cls._make(map(np.concatenate, zip(*parts, strict=True)))

    def take(self, rows: Integers | Mask) -> "Pairs":
        return Pairs(self.line[rows], self.outage[rows], self.lodf[rows])

    def flows(self, flow_mw: Floats) -> Floats:
        """The last axis goes from lines to pairs."""
        return flow_mw.take(self.line, axis=-1) + self.lodf * flow_mw.take(self.outage, axis=-1)

    def extend(self, flow_mw: Floats) -> Floats:
        return np.concatenate([flow_mw, self.flows(flow_mw)], axis=-1)


class Injectors:
    """Elements that each inject at one bus, such as the units."""

    def __init__(self, bus_rows: Integers, flows: Callable[[Floats], Floats], buses: int, lines: int) -> None:
        """`flows` is the power flow of a network with this many buses and lines."""
        self.bus_rows, self._flows, self._buses, self._lines = bus_rows, flows, buses, lines
        count = len(bus_rows)
        self.ones = np.ones(count)
        self._pairs: Pairs | None = None
        self._lost = Pairs.none()
        self._dense: Floats | None = None
        if count * lines <= _DENSE_ENTRIES:
            self._dense = np.ascontiguousarray(self.flows(np.eye(count)))

    def with_pairs(self, pairs: Pairs, lost: Pairs) -> "Injectors":
        """See `Network.lost`."""
        injectors = copy(self)
        if self._dense is None:
            injectors._pairs, injectors._lost = pairs, lost
        else:
            injectors._dense = pairs.extend(self._dense[:, : self._lines])
            injectors._dense[lost.outage, lost.line] += lost.lodf
        return injectors

    def flows(self, output_mw: Floats) -> Floats:
        """The flows that outputs add. The last axis goes from elements to lines."""
        if self._dense is not None:
            flow_mw: Floats = output_mw.dot(self._dense)
            return flow_mw
        flow_mw = self._flows(self._at_buses(output_mw))
        if self._pairs is not None:
            flow_mw = self._pairs.extend(flow_mw)
            flow_mw[..., self._lost.line] += self._lost.lodf * output_mw.take(self._lost.outage, axis=-1)
        return flow_mw

    def _at_buses(self, output_mw: Floats) -> Floats:
        rows = prod(stack := output_mw.shape[:-1])
        places = np.arange(0, rows * self._buses, self._buses)[:, None] + self.bus_rows
        mw = np.bincount(places.ravel(), output_mw.ravel(), rows * self._buses)
        return np.asarray(mw, dtype=float).reshape(*stack, self._buses)
