"""Prices, and what they pay. Each dispatch prices what is delivered while it is in force."""

import numpy as np

from grcc_dispatch.arrays import Floats
from grcc_dispatch.grid.network import Network
from sim.accounts.spans import Spans


class Prices:
    """What it gives has a row for each interval."""

    def __init__(self, network: Network, spans: Spans, hours: float) -> None:
        self._network, self._spans, self._hours = network, spans, hours
        energy = spans.of(lambda span: span.decision.dispatch.energy_price_per_mwh)
        uncertainty = spans.of(lambda span: span.decision.dispatch.uncertainty_price_per_hour)
        added = np.zeros((3, len(spans), network.bus_count))
        for row, span in spans.parts:
            topology, dispatch = span.decision.topology, span.decision.dispatch
            if dispatch.congestion_price_per_mwh is not None:
                added[0, row] = dispatch.congestion_price_per_mwh
                added[1, row] = dispatch.uncertainty_congestion_per_hour
            if dispatch.loss_price_per_mwh is not None:
                added[2, row] = dispatch.loss_price_per_mwh
            if topology.model.network.stranded is not None:
                added[:, row, topology.model.network.stranded] = np.nan
        added[:, np.isnan(energy)] = np.nan
        self._of_energy, self._of_factors = (
            energy[:, None] + added[0] + added[2],
            uncertainty[:, None] + added[1],
        )
        self.energy_per_mwh, self.uncertainty_per_hour = spans.mean(energy), spans.mean(uncertainty)
        self.congestion_per_mwh, self.loss_per_mwh = spans.mean(added[0]), spans.mean(added[2])
        self.bus_price_per_mwh = spans.mean(self._of_energy)
        self.bus_uncertainty_per_hour = spans.mean(self._of_factors)

    def unit_revenue(self) -> Floats:
        """For its energy and for its share of the uncertainty, at its bus's prices."""
        spans, bus_rows = self._spans, self._network.units.bus_rows
        for_energy = self._paid(spans.output_mw, self._of_energy[:, bus_rows])
        return for_energy + self._paid(spans.participation, self._of_factors[:, bus_rows])

    def farm_revenue(self) -> Floats:
        return self._paid(self._spans.wind_mw, self._of_energy[:, self._network.farm_rows])

    def _paid(self, amount: Floats, price: Floats) -> Floats:
        """A bus that is cut off has no price, but nothing is delivered there either."""
        return self._spans.mean(np.where(amount == 0, 0.0, amount * price)) * self._hours
