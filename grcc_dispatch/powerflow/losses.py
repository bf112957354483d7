"""Marginal loss factors, from the Jacobian of a solved power flow."""

from typing import Any, Literal

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import splu

from grcc_dispatch.arrays import Floats, Mask
from grcc_dispatch.powerflow.records import Phasors


class LossFactors:
    """The Jacobian has a 2×2 block for each entry of the admittance matrix, so its pattern is set up once.

    A block's rows are P and Q at one bus, and its columns the angle and the relative magnitude at another.
    """

    def __init__(self, admittances: sparse.coo_array) -> None:
        buses = np.arange(admittances.shape[0])
        ends = np.append(admittances.row, buses), np.append(admittances.col, buses)  # with every diagonal
        pattern = sparse.csc_array((np.append(np.ones(admittances.nnz), admittances.nnz + 0 * buses), ends))
        self._place = _factorise(pattern, "MMD_AT_PLUS_A").perm_c  # of each bus, in the order of elimination
        self._buses, places = self._place.argsort(), (self._place[ends[0]], self._place[ends[1]])
        self._admittances = matrix = sparse.csr_array((np.append(admittances.data, 0 * buses), places))
        matrix.sum_duplicates()  # SciPy 1.13 leaves them apart
        self._rows, self._columns = np.repeat(buses, np.diff(matrix.indptr)), matrix.indices
        self._diagonal = np.flatnonzero(self._rows == self._columns)
        numbered = np.arange(4 * matrix.nnz).reshape(-1, 2, 2)
        self._transposed = sparse.bsr_array((numbered, matrix.indices, matrix.indptr)).tocsr().T
        self._order = self._transposed.data

    def __call__(self, voltage: Phasors, held: Mask, reference: Floats) -> Floats:
        """MW lost per MW injected at each bus and withdrawn, less that loss, in the shares `reference`.

        Injections can be met by the angles, and the magnitudes that are not `held`, only if they balance in
        the weights w with Jᵀw = 0. So w is what arrives of each MW, to a scale that `reference` sets.
        """
        voltage, held = voltage[self._buses], held[self._buses]
        terms = voltage[self._rows] * np.conj(self._admittances.data * voltage[self._columns])
        own = np.zeros_like(terms)
        own[self._diagonal] = voltage * np.conj(np.asarray(self._admittances @ voltage))
        by_angle = 1j * (own - terms) * (self._columns > 0)
        by_magnitude = (own + terms) * ~held[self._columns]
        # The first angle is fixed, so its column says w = 1 for P there. A held magnitude's says w = 0 for Q.
        by_angle[self._diagonal[0]], by_magnitude[self._diagonal[held]] = 1, 1j
        blocks = np.column_stack([by_angle.real, by_magnitude.real, by_angle.imag, by_magnitude.imag])
        self._transposed.data = blocks.take(self._order)
        weights = _factorise(self._transposed, "NATURAL").solve(np.eye(1, 2 * len(voltage))[0])
        arriving: Floats = weights[2 * self._place]
        return 1 - arriving * float(reference.sum() / reference.dot(arriving))


def _factorise(matrix: Any, order: Literal["MMD_AT_PLUS_A", "NATURAL"]) -> Any:
    return splu(matrix, order, 0.01, relax=1, panel_size=1, options={"SymmetricMode": True})
