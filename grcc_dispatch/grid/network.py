"""The network as a dispatch sees it: a DC power flow and its PTDFs, from one sparse factorisation.

The reference is the load centre: whatever the injections do not balance is drawn from the buses in
proportion to their loads. Scaling the system load therefore moves no flow by itself, and neither does a
surplus or an imbalance that is spread over the loads.
"""

from copy import copy
from functools import lru_cache
from typing import Any, Literal

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import splu

from grcc_dispatch.arrays import Floats, Integers, Mask
from grcc_dispatch.errors import DataError
from grcc_dispatch.grid.factors import Injectors, Pairs
from grcc_dispatch.grid.limits import NO_LIMITS, FlowLimits, angle_limits
from grcc_dispatch.grid.model import Grid
from grcc_dispatch.grid.validation import island_labels
from grcc_dispatch.records import pair_name

_ENDS = np.array([1.0, -1.0])  # of a line: from, and to
_KEPT_FACTORS = 4_000_000  # of the lines most recently asked for
_FEW_ERRORS, _FEW_PRODUCTS = 32, 500_000  # then the products of the errors' PTDFs serve every interval
_MANY_ERRORS = 200  # from here on it pays to add up the covariances of farms at one bus


class Network:
    """Line flows as a linear function of the injections. It does not change once it is made.

    Under N-1, the flows that some lines would carry after an outage follow the lines' own, as further lines.
    """

    def __init__(
        self,
        grid: Grid,
        farm_rows: Integers,
        uncertain_loads: Floats | None = None,
        out: Mask | None = None,
        load_mw: float | Floats | None = None,
    ) -> None:
        """Each row of `uncertain_loads` shares one more error, after the farms', among the buses.

        The lines `out` keep their places and carry nothing. Of a split grid, the part that can serve most of
        `load_mw` is kept.
        """
        buses, lines = grid.buses, grid.lines
        self._grid, self.farm_rows, self.uncertain_loads = grid, farm_rows, uncertain_loads
        self.bus_count, self.line_count, self.pairs = len(buses), len(lines), Pairs.none()
        self.lost = Pairs.none()
        """The further lines that follow a unit's loss: each gains `lodf` times that unit's output."""
        self.ends = np.array([grid.bus_rows(lines.from_bus), grid.bus_rows(lines.to_bus)])
        self._whole_share = load_shares(buses.load_mw)
        self.stranded: Mask | None = None
        """The buses that are cut off, if any. What is injected there goes nowhere."""
        if out is not None:
            wanted_mw = buses.load_mw if load_mw is None else self._at_buses(load_mw)
            self.stranded = _stranded(grid, self.ends[:, ~out], wanted_mw)
        self.energised = np.ones(len(buses), dtype=bool) if self.stranded is None else ~self.stranded
        self.carries: Mask = self.energised[self.ends[0]] & (True if out is None else ~out)
        self.has_outages = not self.carries.all()
        self.load_share = load_shares(buses.load_mw, self.energised)
        self._fixed_mw = buses.fixed_mw * self.energised
        self.fixed_load_mw = float(buses.fixed_mw[self.energised].sum())
        self.idle_flow_mw = self._factorise()
        """The flows that phase shifters and fixed loads cause."""

        self.units = Injectors(grid.bus_rows(grid.units.bus), self.flows, len(buses), len(lines))
        ptdf = Injectors(farm_rows, self.flows, len(buses), len(lines)).flows(np.eye(len(farm_rows)))
        if uncertain_loads is not None:
            ptdf = np.vstack([ptdf, self.flows(uncertain_loads)])
        self.error_ptdf: Floats = np.ascontiguousarray(ptdf)  # a row per error, a column per line
        self.farm_ptdf = self.error_ptdf[: len(farm_rows)]
        # On short arrays, a dot product is quicker than a sum.
        self.error_ones = np.ones(len(ptdf))
        self._products = _products(self.error_ptdf) if _has_few_products(ptdf) else None
        self._places = _shared_places(farm_rows, len(ptdf))

        self.rating_mw = lines.rating_mw
        self.angle_limits_mw = np.where(self.carries, angle_limits(grid), NO_LIMITS)
        self.limits = self._rated_limits()

    def monitoring(self, new: Pairs, rating_mw: Floats, *, of_units: bool = False) -> "Network":
        """The same with these flows after an outage, and their ratings, as further lines."""
        network, count = copy(self), len(self.carries)
        if of_units:  # to all but the lost unit, such a flow is the line's own
            network.lost = Pairs.join(
                [self.lost, new._replace(line=self.line_count + np.arange(len(new.line)))]
            )
            new = Pairs(new.line, new.line, np.zeros(len(new.line)))
        pairs = Pairs.join([self.pairs, new])
        network.pairs, network.line_count = pairs, count + len(pairs.line)
        network.idle_flow_mw = pairs.extend(self.idle_flow_mw[:count])
        network.units = self.units.with_pairs(pairs, network.lost)
        network.error_ptdf = ptdf = pairs.extend(self.error_ptdf[:, :count])
        network._products = _products(ptdf) if _has_few_products(ptdf) else None
        network.farm_ptdf = network.error_ptdf[: len(self.farm_rows)]
        network.rating_mw = np.append(self.rating_mw, rating_mw)
        network.angle_limits_mw = np.hstack([self.angle_limits_mw, np.full((2, len(rating_mw)), NO_LIMITS)])
        network.limits = network._rated_limits()
        return network

    def flows(self, injection_mw: Floats) -> Floats:
        """The flows that injections add. The last axis goes from buses to lines."""
        if self.stranded is not None:
            injection_mw = injection_mw * self.energised
        balanced = np.multiply.outer(np.add.reduce(injection_mw, -1), self.load_share)
        np.subtract(injection_mw, balanced, out=balanced)
        # The matrix is symmetric, and for one vector SuperLU is a quarter quicker with its transpose.
        angles = self._factors.solve(balanced.T, "N" if balanced.ndim > 1 else "T").T
        flow_mw: Floats = angles.take(self.ends[0], -1)
        flow_mw -= angles.take(self.ends[1], -1)
        flow_mw *= self._susceptance
        return flow_mw if self.line_count == len(self.carries) else self.pairs.extend(flow_mw)

    def flow_variance(self, covariance: Floats) -> Floats:
        """Of each line's flow, if the load centre took up the errors. A row for each of these covariances."""
        ptdf = self.error_ptdf
        if len(ptdf) < min(len(covariance), _FEW_ERRORS) or _has_few_products(ptdf):
            one, other, products = self._products = self._products or _products(ptdf)
            variance: Floats = covariance[:, one, other].dot(products)
            return variance
        if self._places:
            first, at_place = self._places
            ptdf = ptdf[first]
            covariance = np.array([at_place @ (at_place @ each).T for each in covariance])
        return np.array([np.einsum("el,el->l", each.dot(ptdf), ptdf) for each in covariance])

    def ptdf(self, lines: Integers, buses: Integers | None = None) -> Floats:
        """MW on each of these lines (rows) per MW injected at each of these buses (columns), or at all."""
        factors = np.empty((len(lines), self.bus_count if buses is None else len(buses)))
        for row, line in zip(factors, lines.tolist(), strict=True):
            if (pair := line - len(self.carries)) < 0:
                whole = self._ptdf_row(line)
            else:
                own, outage, lodf = (each.item(pair) for each in self.pairs)
                whole = self._ptdf_row(own) + lodf * self._ptdf_row(outage)
            row[:] = whole if buses is None else whole[buses]
        return factors

    def of_units(self, lines: Integers, ptdf: Floats | None = None) -> Floats:
        """The same per MW of each unit. `ptdf` is these lines' at all buses, if it is at hand."""
        factors = self.ptdf(lines, self.units.bus_rows) if ptdf is None else ptdf[:, self.units.bus_rows]
        if self.lost.line.size:
            row, pair = np.equal.outer(lines, self.lost.line).nonzero()
            factors[row, self.lost.outage[pair]] += self.lost.lodf[pair]
        return factors

    def pair_names(self, line: int) -> tuple[str, str]:
        """Of a further line: the line itself, and the line or unit that is lost."""
        names, pair = self._grid.lines.name, line - len(self.carries)
        if (lost := self.lost.outage[self.lost.line == line]).size:
            return names[self.pairs.line[pair]], self._grid.units.name[lost.item()]
        return names[self.pairs.line[pair]], names[self.pairs.outage[pair]]

    def describe(
        self, limits: FlowLimits, line: int, forward: bool
    ) -> tuple[Literal["line", "angle", "contingency"], str, str]:
        """The kind, the element and the side of the limit that a flow in this direction meets first."""
        names, side = self._grid.lines.name, "forward" if forward else "reverse"
        if line >= len(names):
            return "contingency", pair_name(*self.pair_names(line)), side
        limit_mw = (limits.upper_mw if forward else limits.lower_mw).item(line)
        is_angle = limit_mw == self.angle_limits_mw.item(int(forward), line)
        return "angle" if is_angle else "line", names[line], side

    def bus_loads(self, load_mw: float | Floats) -> Floats:
        """The load of every bus that can be reached, fixed loads included."""
        return self.varying_loads(load_mw) + self._fixed_mw

    def varying_loads(self, load_mw: float | Floats) -> Floats:
        return self._at_buses(load_mw) if self.stranded is None else self._at_buses(load_mw) * self.energised

    def stranded_loads(self, load_mw: float | Floats) -> Floats:
        return (self._at_buses(load_mw) + self._grid.buses.fixed_mw) * ~self.energised

    def _rated_limits(self) -> FlowLimits:
        return FlowLimits.between(*np.clip(self.angle_limits_mw, -self.rating_mw, self.rating_mw))

    def _at_buses(self, load_mw: float | Floats) -> Floats:
        return load_mw if isinstance(load_mw, np.ndarray) else load_mw * self._whole_share

    def _factorise(self) -> Floats:
        """Set up the power flow, and return that of the grid with no injection."""
        grid, buses, lines = self._grid, self.bus_count, self.line_count
        incidence = sparse.csr_array(
            (_ENDS.repeat(lines), (np.tile(np.arange(lines), 2), self.ends.ravel())), (lines, buses)
        )
        self._susceptance = susceptance = grid.base_mva / grid.lines.reactance * self.carries  # MW per radian
        # Injections always balance here, so tying one bus to ground only fixes its angle.
        grounded = ~self.energised | (np.arange(buses) == self.energised.argmax())
        matrix = incidence.T @ sparse.diags_array(susceptance) @ incidence
        matrix += sparse.diags_array(grid.base_mva * grounded)
        try:
            self._factors: Any = splu(  # SciPy's stubs lack its option to transpose
                sparse.csc_array(matrix), "MMD_AT_PLUS_A", 0.01, options={"SymmetricMode": True}
            )
        except RuntimeError:
            raise DataError("The grid has no DC power flow: its negative reactances cancel others.") from None
        self._ptdf_row = lru_cache(_KEPT_FACTORS // buses + 1)(self._compute_ptdf_row)
        shifted_mw = -susceptance * np.radians(grid.lines.shift_degrees)
        idle_mw: Floats = shifted_mw - self.flows(incidence.T @ shifted_mw + grid.buses.fixed_mw)
        return idle_mw

    def _compute_ptdf_row(self, line: int) -> Floats:
        per_angle = np.bincount(self.ends[:, line], self._susceptance[line] * _ENDS, self.bus_count)
        factors: Floats = self._factors.solve(per_angle, "T")
        return (factors - factors @ self.load_share) * self.energised


def load_shares(load_mw: Floats, energised: Mask | bool = True) -> Floats:
    """The distributed slack: each energised bus's share of the load, or equal shares where there is none."""
    weight = load_mw * energised
    weight = weight if weight.sum() > 0 else np.ones(len(load_mw)) * energised
    shares: Floats = weight / weight.sum()
    return shares


def _products(ptdf: Floats) -> tuple[Integers, Integers, Floats]:
    """Each pair of errors, and what its covariance adds to each line's variance."""
    one, other = np.nonzero(np.tri(len(ptdf)))
    return one, other, ptdf[one] * ptdf[other] * (2 - (one == other))[:, None]


def _has_few_products(ptdf: Floats) -> bool:
    return len(ptdf) * ptdf.size <= _FEW_PRODUCTS


def _shared_places(farm_rows: Integers, errors: int) -> tuple[Integers, sparse.csr_array] | None:
    """Where many errors share few buses: one error of each place, and which errors are at each."""
    place = np.concatenate([farm_rows, -1 - np.arange(errors - len(farm_rows))])
    _, first, row = np.unique(place, return_index=True, return_inverse=True)
    if errors < max(_MANY_ERRORS, 1.5 * len(first)):
        return None
    return first, sparse.csr_array((np.ones(errors), (row, np.arange(errors))))


def _stranded(grid: Grid, ends: Integers, load_mw: Floats) -> Mask | None:
    part = island_labels(np.arange(len(load_mw)), *ends)
    if (count := part.max() + 1) == 1:
        return None
    wanted_mw = np.bincount(part, load_mw)
    capacity_mw = np.bincount(part[grid.bus_rows(grid.units.bus)], grid.units.max_mw, count)
    stranded: Mask = (
        part != np.lexsort((-np.bincount(part), -wanted_mw, -np.minimum(wanted_mw, capacity_mw)))[0]
    )
    return stranded
