"""From load series, for the system, areas or buses, to the load at each bus."""

from typing import NamedTuple

import numpy as np
from scipy import sparse

from grcc_dispatch import Grid
from grcc_dispatch.arrays import Floats, Mask
from profiles import Profiles
from sim.errors import StudyError


class RealLoad(NamedTuple):
    error_mw: float  # load that was to be served but did not come
    shed_mw: Floats | None


class Loads:
    """A zone's series scales the loads of its buses by one factor. Buses in no zone keep the case's load."""

    def __init__(self, grid: Grid, profiles: Profiles, forecast: str) -> None:
        buses = grid.buses
        self._fixed_mw = buses.fixed_mw
        self.is_by_system = profiles.load_by == "system"
        constant_mw = np.broadcast_to(buses.load_mw.sum(), (len(profiles.times), 1))
        self.actual_mw: Floats = constant_mw if profiles.load_mw is None else profiles.load_mw
        self.measured_mw = self.actual_mw if profiles.measured_load_mw is None else profiles.measured_load_mw
        self.is_forecast = forecast != "known"
        if forecast == "file" and profiles.load_forecast_mw is None:
            raise StudyError("load.forecast = 'file' needs a load.forecast_column or forecast_file.")

        zone_of_bus = {"system": np.zeros(len(buses)), "area": buses.area, "bus": buses.number}[
            profiles.load_by
        ]
        shares, problems = [], []
        for zone in profiles.load_zones or (0,):
            inside = zone_of_bus == zone
            weight = inside * (1.0 if inside.sum() == 1 else buses.load_mw)
            name = "the grid" if self.is_by_system else f"{profiles.load_by} {zone}"
            if not inside.any():
                problems.append(f"[load] has a series for {name}, which the grid does not have.")
            elif weight.sum() > 0:
                shares.append(sparse.csr_array(weight[None] / weight.sum()))
            elif profiles.load_mw is None:
                shares.append(sparse.csr_array(weight[None] * 0))
            else:
                problems.append(f"{name} has no loads to share its series by; give [load] by bus.")
        if problems:
            raise StudyError(*problems)
        self._shares = sparse.csr_array(sparse.vstack(shares).T)
        self._others_mw = buses.load_mw * ~np.isin(zone_of_bus, profiles.load_zones or (0,))

        self.warnings = []
        if count := np.count_nonzero(self._others_mw):
            self.warnings.append(
                f"{count} buses have no load series, and keep the case's {self._others_mw.sum():,.1f} MW."
            )

    @property
    def uncertain_shares(self) -> Floats | None:
        """For each zone with a forecast, how its error is shared among the buses."""
        return self._shares.T.toarray() if self.is_forecast else None

    def dispatched(self, zone_mw: Floats) -> float | Floats:
        """The load of an interval, or of a stack, in the form that `Conditions` takes."""
        if not self.is_by_system:
            return self.at_buses(zone_mw)
        return zone_mw.item() if zone_mw.ndim == 1 else zone_mw[:, 0]

    def realise(
        self, step: int | slice, forecast_mw: Floats, shed_mw: Floats | None, stranded: Mask | None
    ) -> RealLoad:
        """Load that does not come cannot be shed, and all that comes at a `stranded` bus is."""
        if not self.is_forecast:
            return RealLoad(0.0, shed_mw)
        error_mw = (forecast_mw - self.actual_mw[step]).sum(axis=-1)
        if shed_mw is None:
            return RealLoad(error_mw, None)
        came_mw = self.at_buses(self.actual_mw[step]) + self._fixed_mw
        real_mw = np.minimum(shed_mw, np.maximum(came_mw, 0.0))
        if stranded is not None:
            real_mw[stranded] = came_mw[stranded]
        return RealLoad(error_mw - float((shed_mw - real_mw).sum()), real_mw)

    def at_buses(self, zone_mw: Floats) -> Floats:
        """The last axis is the zone on the way in, and the bus on the way out."""
        bus_mw: Floats = np.asarray(self._shares @ zone_mw.T).T + self._others_mw
        return bus_mw

    def total(self, zone_mw: Floats) -> Floats:
        total_mw: Floats = zone_mw.sum(axis=-1) + self._others_mw.sum()
        return total_mw
