"""The one place that reads a study's inputs and wires its features together."""

from contextlib import AbstractContextManager
from dataclasses import replace
from pathlib import Path

import numpy as np

from grcc_dispatch import Grid
from grcc_dispatch.arrays import Floats, Mask
from grcc_dispatch.commitment.records import Forecast
from grcc_dispatch.grid.network import load_shares
from grcc_dispatch.grid.validation import listed
from grcc_dispatch.model import DispatchModel, build_model
from grcc_dispatch.readers import case_path
from profiles.unused_keys import is_changed
from sim.ac.accounts import VOLTAGES
from sim.ac.day_ahead import with_losses
from sim.ac.plant import AcPlant
from sim.accounts.ledger import Columns
from sim.accounts.tables import COLUMNS
from sim.agc.cycle import CYCLES, CyclingAgc
from sim.agc.excursions import Excursions
from sim.agc.paths import CyclePaths
from sim.agc.step import Agc
from sim.commitment.costs import UnitCosts, has_fuels
from sim.commitment.day_ahead import DayAhead
from sim.commitment.errors import ForecastErrors
from sim.commitment.forecasts import read_day_ahead
from sim.commitment.intraday import Intraday
from sim.commitment.keys import CommitmentKeys
from sim.commitment.outlook import Outlook
from sim.commitment.real_time import Commitment
from sim.commitment.risk import Headroom
from sim.commitment.schedule import read_schedule
from sim.commitment.starts import as_committed, delay_warnings, longest_wait
from sim.errors import StudyError, as_study_error
from sim.feature import Feature, Plant
from sim.forecasting.online import Forecasting
from sim.forecasting.plugins import Plugins
from sim.forecasting.steering import Steering
from sim.interval import Outage
from sim.outages.schedule import OutageSchedule
from sim.outages.topology import OUTAGES, Outages
from sim.reserves.keys import ReserveKeys
from sim.reserves.products import all_reserves, products_of
from sim.reserves.real_time import AWARDS, RESERVES, Reserves
from sim.reserves.requirements import Requirements
from sim.settlement.books import PAYMENTS, Books
from sim.storage.stores import STORAGE, Stores
from sim.storage.units import storage_of, with_stores
from sim.study.file import load_study
from sim.study.idle_keys import idle_keys, idle_reserve_keys
from sim.study.keys import Study
from sim.system.case_series import brings_series
from sim.system.grid import case_files, check_buses, read_case
from sim.system.loads import Loads
from sim.system.series import read_series
from sim.system.source_data import is_folder
from sim.system.timeline import select_steps
from sim.system.unit_limits import UnitLimits
from sim.user_dispatch import RuleState

TABLES: dict[str, Columns] = COLUMNS | {
    "storage": STORAGE,
    "outages": OUTAGES,
    "cycles": CYCLES,
    "voltages": VOLTAGES,
    "reserves": RESERVES,
    "awards": AWARDS,
    "payments": PAYMENTS,
}
"""A run writes a feature's table even without the feature, so that every run can be read alike."""


class Assembly:
    """A study that is ready to run. Making one raises StudyError with the problems found."""

    def __init__(
        self, study: Study | str | Path, plugins: Plugins | None = None, commitments: Path | None = None
    ) -> None:
        """Runs that name the same folder as `commitments` share their day-ahead plans."""
        self.study = study = load_study(study)
        self.plugins, self._commitments = (plugins or Plugins()).for_study(study), commitments
        self.warnings = idle_keys(study, self.plugins.names())
        study.plugins = self.plugins.keys(study.plugins)
        if not is_changed(study.results, "tables"):
            if study.network.physics == "ac":
                study.results.tables = [*study.results.tables, "voltages"]
            if study.has_reserves:
                study.results.tables = [*study.results.tables, "reserves", "awards"]
            if study.results.settlement:
                study.results.tables = [*study.results.tables, "payments"]
        self._read_system()
        with self._naming_the_study():
            self.forecasting = Forecasting(
                study,
                self.profiles,
                self._truth,
                self.plugins,
                self.loads.actual_mw,
                self.model.margins.epsilon,
            )
        self._step = Agc(self.model, self.profiles.wind_mw, self.loads)
        self.agc = self._cycling_agc() if study.agc.cycle_seconds else self._step
        self.plant: Plant = self.agc
        self.outages: tuple[Outage, ...] = ()
        self._stores = Stores(study.storage, self.model, self.timeline.minutes) if study.storage else None
        self.day_ahead: DayAhead | None = None
        self.commitment: Commitment | None = None
        self.features: list[Feature] = [
            self.forecasting,
            *self._outages(),
            *self._steering(),
            *self._ac_plant(),
            *self._commitment(),
            *self._storage(),
            *self._reserves(),
            self.agc,
        ]
        if study.outages or study.failures:
            system = self.model, self._limits.followers, self.loads, self.timeline
            self.features.append(Excursions(study.agc, self.outages, *system, self.agc))
        self.features += self._settlement()
        if self.plugins.dispatcher is not None:
            self.features.append(RuleState(self.plugins.dispatcher))

    def _read_system(self) -> None:
        study, grid = self.study, None
        problems: list[str] = []
        try:
            grid = read_grid(study, self.warnings)
        except StudyError as error:
            if brings_series(study.network.case):
                raise  # its series are read for its units
            problems += error.problems
        try:
            with as_study_error():
                self.profiles, self._truth, limits = read_series(study, grid.units if grid else None)
            with self._naming_the_study():
                self.timeline, of_the_span = select_steps(study.run, self.profiles.times)
        except StudyError as error:
            problems += error.problems
        if problems or grid is None:
            raise StudyError(*problems)
        with self._naming_the_study():
            self.loads = Loads(grid, self.profiles, study.load_forecast)
        reserves = reserves_of(study, grid, self.warnings)
        self.model = read_model(
            study, grid, reserves, self.loads.uncertain_shares, loss_error=study.has_feedback
        )
        self._limits = limits or UnitLimits.constant(grid.units, len(self.profiles.times))
        self.warnings += [*self.profiles.warnings, *self.loads.warnings, *of_the_span]
        if self.model.contingencies and (skipped := self.model.contingencies.skipped):
            self.warnings.append(
                f"N-1 security leaves out {listed(skipped)}, whose outage would split the grid."
            )
        schedule = [Path(study.commitment.file)] if study.commitment and study.commitment.file else []
        self.files = [*case_files(study.network), *schedule, *self.profiles.files, *self.plugins.files()]
        self._requirements = requirements = Requirements(reserves, self.model)
        if reserves:
            with as_study_error():
                day_ahead = bool(study.commitment and study.commitment.is_on_forecasts)
                requirements.read_series(study.run, self.timeline, day_ahead=day_ahead)
            self.warnings += [each for each in requirements.warnings if each not in self.warnings]
            self.warnings += idle_reserve_keys(study, self.model)
            self.files += requirements.files

    def _steering(self) -> list[Feature]:
        keys = self.study.dispatch
        is_steered = keys.policy == "adaptive" and "policy" not in self.plugins.names()
        return [Steering(self.model, keys.reserve_epsilon, self.timeline)] if is_steered else []

    def _ac_plant(self) -> list[Feature]:
        if self.study.network.physics != "ac":
            return []
        with as_study_error(f"{self.study._origin}: network.physics = 'ac': "):
            self.plant = plant = AcPlant(
                self.model, self.loads, self.timeline, self._step, self.agc, feedback=self.study.has_feedback
            )
        return [plant]

    def _cycling_agc(self) -> Agc:
        study, wind_mw = self.study, self.profiles.wind_mw
        paths = CyclePaths(study.agc, study.run, self.profiles, self.loads.actual_mw, study.capacity_mw)
        self.warnings += paths.warnings
        return CyclingAgc(study.agc, self.model, wind_mw, self.loads, paths, self._limits.followers)

    def _outages(self) -> list[Feature]:
        study, grid, timeline = self.study, self.model.grid, self.timeline
        if not (study.outages or study.failures):
            return []
        with self._naming_the_study():
            schedule = OutageSchedule(
                study.outages,
                study.failures,
                names={
                    "unit": grid.units.name,
                    "line": grid.lines.name,
                    "farm": [f.name for f in study.farms],
                },
                timeline=timeline,
                seed=study.run.seed,
                cycle_seconds=study.agc.cycle_seconds,
                folder=case_path(study.network.case) if is_folder(study.network.case) else None,
            )
        self.outages = schedule.outages
        self.warnings += schedule.warnings
        load_mw = self.loads.dispatched(self.loads.actual_mw[timeline.steps.start])
        return [Outages(self.outages, self.model, timeline, load_mw, redispatch=study.dispatch.redispatch)]

    def _commitment(self) -> list[Feature]:
        """Without a `[commitment]`, every unit is scheduled to be on, and only an outage stops it."""
        study, keys, units = self.study, self.study.commitment, self.model.grid.units
        fuels, timeline = [farm.fuel for farm in study.farms], self.timeline
        if not (keys or study.outages or study.failures or self._limits.followers.size):
            return [UnitCosts(self._limits, fuels, [])] if has_fuels(units) else []
        schedule: Mask = np.broadcast_to(True, (len(timeline.times), len(units)))
        outlook = self._outlook(keys) if keys and keys.is_solved else None
        if keys and keys.file:
            schedule, warnings = read_schedule(
                Path(keys.file), units, study.run, timeline.times, timeline.steps
            )
            self.warnings += warnings
        elif outlook:
            self.day_ahead = DayAhead(outlook, study.penalties, self._commitments)
            schedule = self.day_ahead.schedule
        self.commitment = commitment = Commitment(
            schedule.copy() if keys and keys.intraday_minutes else schedule,
            self._limits,
            timeline.minutes,
            study.penalties,
            fast_starts=bool(keys and keys.fast_starts),
        )
        plans: list[DayAhead | Intraday] = [self.day_ahead] if self.day_ahead else []
        if outlook and outlook.keys.intraday_minutes:
            stores = self._stores
            held = (lambda: stores.stored_mwh) if stores else None
            plans.append(
                Intraday(outlook, study.penalties, self.day_ahead or schedule, commitment.follower, held)
            )
        if plans and self._stores and keys and keys.storage:
            self._stores.planned = plans[-1].stored
        return [UnitCosts(self._limits, fuels, commitment.log), *plans, commitment]

    def _outlook(self, keys: CommitmentKeys) -> Outlook:
        study, model, limits, stores = self.study, self.model, self._limits, self._stores
        with as_study_error():
            series = read_day_ahead(keys, study, self.profiles, self.loads, limits, self.timeline.steps)
        self.warnings += [*series.warnings, *delay_warnings(keys, model.grid.units)]
        self.files += series.files

        wait_minutes = longest_wait(keys, model.grid.units, self.timeline.minutes)

        def complete(forecast: Forecast, hours: slice) -> Forecast:
            if model.reserves:
                needs = self._requirements.hourly(series.times[hours], forecast.load_mw, wait_minutes)
                forecast = replace(forecast, reserves=needs)
            return with_losses(model, forecast) if study.has_feedback else forecast

        measured_mw = [
            self.profiles.measured_wind_mw,
            self.loads.measured_mw,
            limits.lower_mw,
            limits.upper_mw,
        ]
        delay = study.wind.delay_intervals if study.wind else 0
        steers = study.dispatch.sets_reserves or "policy" in self.plugins.names()
        return Outlook(
            keys=keys,
            model=model,
            series=series,
            errors=ForecastErrors(keys, series, measured_mw, delay),
            headroom=Headroom(
                keys, model, study.dispatch.reserve_epsilon if steers else None, study.penalties.margin
            ),
            loads=self.loads,
            limits=limits,
            timeline=self.timeline,
            outages=self.outages,
            scheduled_stores=stores.is_unvalued & keys.storage if stores else np.zeros(0, dtype=bool),
            stored_mwh=stores.stored_mwh if stores else np.zeros(0),
            complete=complete,
        )

    def _storage(self) -> list[Feature]:
        return [self._stores] if self._stores else []

    def _reserves(self) -> list[Feature]:
        if not self.model.reserves:
            return []
        minutes_to_start = self.commitment.minutes_to_start if self.commitment else None
        return [Reserves(self._requirements, self.model, self._limits, self.timeline, minutes_to_start)]

    def _settlement(self) -> list[Feature]:
        study = self.study
        if not study.results.settlement:
            return []
        if study.dispatch.method == "rlt" or self.plugins.dispatcher is not None:
            self.warnings.append(
                "This dispatch sets no prices, so results.settlement pays for energy only at the day-ahead "
                "price, if there is one, and leaves the rest to make-whole payments."
            )
        farms = [farm.name for farm in study.farms]
        position = self.day_ahead.position if self.day_ahead else None
        return [Books(self.model, farms, self.loads, self.timeline, position)]

    def _naming_the_study(self) -> AbstractContextManager[None]:
        return as_study_error(f"{self.study._origin}: ")


def read_grid(study: Study, warnings: list[str] | None = None) -> Grid:
    """The case with the study's stores. What is doubtful about it is added to `warnings`."""
    grid, found = read_case(study.network)
    if warnings is not None:
        warnings += found
    buses = {f"farm {farm.name}": farm.bus for farm in study.farms}
    with as_study_error(f"{study._origin}: "):
        check_buses(
            grid, study.network.case, buses | {f"storage {each.name}": each.bus for each in study.storage}
        )
        return with_stores(as_committed(grid, study.commitment), study.storage)


def reserves_of(study: Study, grid: Grid, warnings: list[str] | None = None) -> list[ReserveKeys]:
    with as_study_error(f"{study._origin}: "):
        reserves, found = all_reserves(study.network, study.reserves, grid)
    if warnings is not None:
        warnings += found
    return reserves


def read_model(
    study: Study,
    grid: Grid,
    reserves: list[ReserveKeys],
    uncertain_loads: Floats | None = None,
    *,
    loss_error: bool = False,
) -> DispatchModel:
    """The errors are the farms', those of `uncertain_loads`, and that of the losses, which moves no flow."""
    if loss_error:
        uncertain_loads = np.vstack(
            [*(() if uncertain_loads is None else uncertain_loads), load_shares(grid.buses.load_mw)]
        )
    farm_rows, storage = (
        grid.bus_rows([farm.bus for farm in study.farms]),
        storage_of(grid, study.storage, study.run.interval_minutes),
    )
    with as_study_error(f"{study._origin}: "):
        products, minutes = products_of(reserves, grid), study.run.interval_minutes
        return build_model(
            grid, farm_rows, study.dispatch.settings(), uncertain_loads, storage, products, minutes
        )
