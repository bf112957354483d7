"""The linear relaxation of a commitment, solved again and again on one basis as a search narrows it."""

import numpy as np

from grcc_dispatch.arrays import Floats, Mask
from grcc_dispatch.commitment.program import Program
from grcc_dispatch.commitment.screen import UnitScreen
from grcc_dispatch.solvers.milp import MilpSolution

WHOLE = 1e-5
_ADMITTED = 4  # units at a time, or a share of those that would gain if that is more


class Relaxation:
    def __init__(self, program: Program, used: Mask) -> None:
        self.program, self.milp, self.status = program, program.milp, program.units.status
        self.screen = UnitScreen(self.milp, program.units, program.reserves, program.demand_mw, used)
        self.sizes = np.round(2 * np.log2(np.maximum(program.units.capacity_mw.max(axis=0), 1e-3)))
        """Units count as being of a size if they differ by up to about √2."""

    def solve(
        self, least: Floats, most: Floats, leeway: float = np.inf, cutoff: float = np.inf
    ) -> MilpSolution | None:
        """With `on` between these bounds, and within every limit. None if that cannot be.

        Units are admitted until the bound lies within the share `leeway` of the cost, or beyond `cutoff`.
        """
        has_admitted = False
        while True:
            self.milp.bound(self.status.on, least, most)
            answer, has_admitted = self.milp.relax(primal=has_admitted), False
            if answer is None:
                return None
            if self.program.add_broken_rows(answer.value):
                continue
            if leeway == np.inf or not self.screen.held_back.any():
                return answer
            gains = np.maximum(-self.screen.least_losses(answer, most), 0.0)
            answer = answer._replace(bound=answer.objective - gains.sum())
            if gains.sum() <= max(leeway * abs(answer.objective), 1e-6) or answer.bound >= cutoff:
                return answer
            best = np.argsort(-gains, kind="stable")[: max(_ADMITTED, np.count_nonzero(gains) // 8)]
            self.screen.admit(np.isin(np.arange(len(gains)), best) & (gains > 0))
            has_admitted = True

    def dispatch(self, found: MilpSolution) -> MilpSolution | None:
        """The best outputs for its commitment, with no store that charges and discharges at once."""
        on, stores = np.round(found.value[self.status.on]), self.program.stores
        answer = self.solve(on, on)
        if stores:
            while answer and stores.stop_burning(answer, found):
                answer = self.solve(on, on)
            self.milp.bound(stores.charging, 0.0, 1.0)
        return answer
