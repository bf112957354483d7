"""Units that store energy. Their output is positive when they discharge."""

from dataclasses import dataclass

import numpy as np

from grcc_dispatch.arrays import Floats, Integers, clip
from grcc_dispatch.records import Conditions


@dataclass(frozen=True)
class Storage:
    units: Integers  # the rows of the grid's units
    energy_mwh: Floats
    efficiency: Floats  # each way: the root of the round trip's
    hours: float  # of one interval

    def drain_mw(self, output_mw: Floats) -> Floats:
        """How fast each store empties. The last axis goes from all units to the stores."""
        own_mw = output_mw.take(self.units, axis=-1)
        return np.maximum(own_mw / self.efficiency, own_mw * self.efficiency)

    def holding(
        self, horizon: list[Conditions], stored_mwh: Floats, value_per_mwh: Floats
    ) -> list[Conditions]:
        """The horizon with this energy at its start. No store can fill or empty within the first band."""
        first, units = horizon[0], self.units
        lower_mw, upper_mw = band_mw = np.array([first.lower_mw, first.upper_mw])
        filling_mw = (stored_mwh - self.energy_mwh) / (self.efficiency * self.hours)
        emptying_mw = stored_mwh * self.efficiency / self.hours
        band_mw[..., units] = clip(band_mw.take(units, axis=-1), filling_mw, emptying_mw)
        first = first._replace(lower_mw=lower_mw, upper_mw=upper_mw, stored_mwh=stored_mwh)
        return [each._replace(stored_value_per_mwh=value_per_mwh) for each in (first, *horizon[1:])]
