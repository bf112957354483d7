"""The cost as DAQP needs it: strictly convex. A variable that has no curvature is given a little."""

import numpy as np

from grcc_dispatch.arrays import Floats, largest_of_each
from grcc_dispatch.model import DispatchModel
from grcc_dispatch.problem import Problem

# These are shares of the units' usual price:
_OUTPUT_CURVATURE = 2e-6  # what the least curvature adds to a unit's marginal cost at full output
_SHARE_CURVATURE = 5e-3  # and to the median unit's, for a share as large as all units together


class ConvexCost:
    """Σ ½·curvature·x² + gradient·x. Each has a row for the outputs, and one for the shares."""

    def __init__(self, model: DispatchModel) -> None:
        units, objective, agc = model.grid.units, model.objective, model.agc
        quadratic, linear = objective.costs.quadratic, objective.costs.linear
        size_mw = np.maximum(np.maximum(units.max_mw, -units.min_mw), 1.0)
        self.usual_price = max(float(np.abs(linear + quadratic * size_mw) @ size_mw / size_mw.sum()), 1.0)
        weight = objective.participation_weight
        self.weight: Floats = np.where(agc, weight / np.median(weight[agc]), 1.0)
        """Of the rule for the factors, which minimises Σ weight·y²."""
        least = [_OUTPUT_CURVATURE / size_mw, _SHARE_CURVATURE / size_mw.sum() * self.weight]
        true = np.array([2 * quadratic, 2 * quadratic * objective.is_expected])
        self.curvature: Floats = np.maximum(true, self.usual_price * np.array(least))
        self.gradient: Floats = np.array([linear, 0 * linear])
        self.follows_rule = objective.is_expected and bool(quadratic[agc].all() or not quadratic[agc].any())
        """Whether the shares' curvature is in proportion to the weights: an optimum then obeys the rule."""

        to_outputs, to_shares = (self.curvature - true) / 2
        self._to_outputs = float(to_outputs @ (size_mw * (units.max_mw > units.min_mw)) ** 2)
        self._to_shares = to_shares * agc if to_shares[agc].any() else None

    def most_added(self, problem: Problem) -> Floats | float:
        """The most by which the added curvature can raise the true cost of an optimum, in $/h."""
        if self._to_shares is None:
            return self._to_outputs
        most: Floats = largest_of_each(np.minimum(problem.share_limit.T, problem.scale).T * self._to_shares)
        return self._to_outputs + most * problem.scale
