"""Whether the optimum of the quadratic program is that of the dispatch, which has more ways out.

Of a stack, each result has an entry for each interval, and none depends on another interval.
"""

import numpy as np

from grcc_dispatch.arrays import Floats, Mask, largest_of_each
from grcc_dispatch.constraints.rows.cuts import LEAST_GAP_PER_HOUR
from grcc_dispatch.exact.quadratic import NEGLIGIBLE_MW, Optimum
from grcc_dispatch.model import DispatchModel
from grcc_dispatch.settings import Penalties


class Checks:
    def __init__(self, model: DispatchModel, penalties: Penalties | None, gap: float) -> None:
        self._model, self._penalties, self._gap = model, penalties, gap
        k = np.concatenate([model.margins.k.capacity, model.margins.k.adjustment])
        self._least_k = k[k > 0].min(initial=0.5)

    def allowed_gap(self, optimum: Optimum) -> Floats:
        gap: Floats = np.maximum(self._gap * optimum.point.objective, LEAST_GAP_PER_HOUR)
        return gap

    def bus_prices(self, optimum: Optimum) -> Floats:
        """Of energy. With no congestion and no losses, one column stands for all buses."""
        price = energy = -optimum.of_totals[..., :1]
        if np.count_nonzero(optimum.of_lines):
            price = price - optimum.of_lines[..., 0, :].dot(optimum.program.cuts.ptdf)
        return price - energy * optimum.problem.losses.factors if optimum.problem.losses else price

    def would_curtail(self, optimum: Optimum, price: Floats) -> Mask | bool:
        """Where that pays, but the program cannot."""
        if not self._penalties or optimum.program.relief.curtails:
            return False
        at_farms = price.take(self._model.network.farm_rows, -1, mode="clip")
        pays: Mask | bool = largest_of_each(-at_farms) > self._penalties.curtailment
        return pays

    def stands(self, optimum: Optimum, price: Floats) -> Mask:
        """False where anything else that the program lacks could change the answer."""
        program, problem, point, penalties = optimum.program, optimum.problem, optimum.point, self._penalties
        stands: Mask = program.cost.most_added(problem) <= self.allowed_gap(optimum)
        if program.relief.is_elastic:
            stands &= largest_of_each(optimum.value[..., program.elastic]) <= NEGLIGIBLE_MW
        if point.line_relief_mw is not None and (not penalties or penalties.margin_steps):
            stands &= largest_of_each(point.line_relief_mw) <= 0
        if both := self._model.margins.both:
            middle_mw, half_mw = problem.capacity_band()
            needed_mw = both.capacity.half_width(point.expected_mw - middle_mw, point.share)
            stands &= largest_of_each(needed_mw - half_mw) <= NEGLIGIBLE_MW
        if penalties:
            for_share = largest_of_each(-optimum.reduced[..., 1, :] * problem.agc)
            stands &= (
                (for_share <= penalties.least_margin * self._least_k)
                & (largest_of_each(price) <= penalties.shed)
                & (optimum.of_totals[..., 0] <= penalties.surplus)
            )
        return stands
