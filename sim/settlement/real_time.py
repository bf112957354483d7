"""What the real-time market pays in each span, in $/h. Each dispatch prices the time that it is in force."""

from collections.abc import Iterator

import numpy as np

from grcc_dispatch.arrays import Floats
from sim.accounts.spans import Spans
from sim.settlement.lines import PricedLines
from sim.settlement.parties import Parties, pro_rata


class RealTime:
    """`energy` and `uncertainty` have a column for each party, and the rents are one figure a span."""

    def __init__(
        self, parties: Parties, spans: Spans, energy_price: Floats, metered_mw: Floats, sold_mw: Floats
    ) -> None:
        """`sold_mw` are the day-ahead positions. Only what departs from them is traded."""
        self._parties, self._spans, traded_mw = parties, spans, metered_mw - sold_mw
        loss_price = self._at_parties("loss_price_per_mwh")
        price = energy_price[:, None] + self._at_parties("congestion_price_per_mwh") + loss_price
        self.energy = price * traded_mw
        self.loss_rent = -(loss_price * traded_mw).sum(axis=1) - energy_price * spans.losses_mw

        self.congestion_rent, self.margin_rent = np.zeros((2, len(spans)))
        errors = len(spans.parts[0][1].decision.topology.model.network.error_ones)
        with_total = spans.of(lambda span: span.decision.conditions.covariance.sum(axis=-1), errors)
        for_lines, bus_mw = np.zeros(with_total.shape), parties.at_buses(traded_mw)
        for row, lines in self._priced_lines():
            self.congestion_rent[row] = lines.congestion_rent(bus_mw[row])
            conditions, participation = spans.decisions[row].conditions, spans.participation[row]
            for_lines[row], self.margin_rent[row] = lines.margin_costs(conditions, participation)
        self.uncertainty = self._uncertainty(with_total, for_lines, pro_rata(-metered_mw[:, parties.loads]))

    def _uncertainty(self, with_total: Floats, for_lines: Floats, load_shares: Floats) -> Floats:
        """Each error pays for the units' factors by its covariance `with_total`, and adds `for_lines`."""
        parties, spans = self._parties, self._spans
        price = np.nan_to_num(spans.of(lambda span: span.decision.dispatch.uncertainty_price_per_hour))
        paid: Floats = price[:, None] + self._at_parties("uncertainty_congestion_per_hour")
        paid[:, parties.units] *= spans.participation
        paid[:, parties.units.stop :] = 0.0
        owed, variance = paid.sum(axis=1, keepdims=True), with_total.sum(axis=1, keepdims=True)
        has_error = variance > 1e-12  # else the one farm has just tripped, say, and the loads step in
        charges = owed * np.divide(with_total, variance, out=0 * with_total, where=has_error) + for_lines
        of_farms, of_loads = np.hsplit(charges, [parties.farms.stop - parties.farms.start])
        paid[:, parties.farms], paid[:, parties.loads] = -of_farms, -owed * ~has_error * load_shares
        for rows, model in spans.on_one_grid(len(spans)):
            if (zones := model.network.uncertain_loads) is not None:
                shares = pro_rata((zones * model.network.energised)[:, parties.load_rows])
                paid[rows, parties.loads] -= of_loads[rows] @ shares
        return paid

    def _at_parties(self, name: str) -> Floats:
        """A part of the buses' prices. A bus that is cut off has none, and settles at the energy price."""
        prices = np.zeros((len(self._spans), len(self._parties)))
        for rows, span in self._spans.parts:
            if (part := getattr(span.decision.dispatch, name)) is not None:
                prices[rows] = part.take(self._parties.bus_rows, -1)
        return np.nan_to_num(prices)

    def _priced_lines(self) -> Iterator[tuple[int, PricedLines]]:
        """The spans in which a line has a price. After a trip with no new dispatch, the old grid's stand."""
        last, lines = None, None
        for row, (topology, _, dispatch, *_) in enumerate(self._spans.decisions):
            if dispatch._line_prices is not last:
                last = dispatch._line_prices
                lines = last and PricedLines.of(last, topology.model.network, dispatch._pairs)
            if lines:
                yield row, lines
