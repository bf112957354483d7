"""The observer that does a run's accounts, writes them with a checkpoint each day, and resumes from one."""

import logging
import shutil
from collections import Counter
from copy import deepcopy
from functools import partial

import numpy as np
import pyarrow as pa

from grcc_dispatch.arrays import Floats
from sim.accounts.ledger import Ledger
from sim.accounts.summary import summarise
from sim.accounts.tables import Tables, schema_of
from sim.accounts.violations import Limits
from sim.assembly import TABLES, Assembly
from sim.commitment.schedule import SCHEDULE
from sim.interval import Failure, Interval, Stack
from sim.results.backlog import Backlog
from sim.results.checkpoint import Checkpoint
from sim.results.folder import FALLBACKS, FORMAT_VERSION, MANIFEST, STUDY, STUDY_COPY, Folder, as_json
from sim.results.manifest import check_resumable, describe_run
from sim.results.recovery import last_sound_checkpoint
from sim.results.writer import Writer
from sim.study.file import as_toml
from sim.study.snapshots import snapshot_of

_log = logging.getLogger("grcc")
_MOST_FALLBACK_WARNINGS = 5
# Numbers. Above 100 farms or 350 buses, the accounts are done more often than once a day.
_COVARIANCES_HELD, _PRICES_HELD = 3_000_000, 100_000


def schemas_of(assembly: Assembly) -> dict[str, pa.Schema]:
    """Of the tables that the study records."""
    keys, tables = assembly.study.results, {name: dict(columns) for name, columns in TABLES.items()}
    for feature in assembly.features:
        for name, columns in feature.columns().items():
            tables[name] |= columns
    if not keys.covariance:
        del tables["farms"]["covariance"]
    time = pa.array(assembly.timeline.times[:1].as_unit("us")).type
    return {name: schema_of(tables[name], time) for name in keys.tables}


class Recorder:
    """Call `begin` or `resume`, and then `record` with each interval, or stack of them.

    What it records is on disk only once the `backlog` is done.
    """

    done: int  # the intervals that are in the accounts
    output_mw: Floats | None  # of the units, after the last of them
    _totals: dict[str, float]
    _violations: Counter[int]

    def __init__(self, assembly: Assembly, folder: Folder, writer: Writer, backlog: Backlog) -> None:
        self._assembly, self._folder, self._writer, self.backlog = assembly, folder, writer, backlog
        self._study, self._timeline, self._features = assembly.study, assembly.timeline, assembly.features
        self._limits = Limits(assembly.model)
        self._tables = Tables(writer.schemas, [farm.name for farm in self._study.farms], self._limits)
        self._manifest = describe_run(assembly, self._limits, assembly.plugins.names())
        self._errors = len(assembly.model.network.error_ptdf)
        for_covariances = _COVARIANCES_HELD // max(self._errors, 1) ** 2
        self._most_pending = max(min(for_covariances, _PRICES_HELD // assembly.model.network.bus_count), 1)
        self._pending: list[Interval | Stack] = []
        self._checkpoint_intervals = self._timeline.checkpoint_intervals
        self._fallbacks = 0
        self._restore(Checkpoint())

    def begin(self) -> None:
        study = as_toml(self._study)
        files: dict[str, str | bytes] = {MANIFEST: as_json(self._manifest), STUDY: study, STUDY_COPY: study}
        if (schedule := self._folder.path / SCHEDULE).exists() and any(
            map(schedule.samefile, self._assembly.files)
        ):
            files[SCHEDULE] = schedule.read_bytes()  # the run that is replaced left an input of this one
        self._warn_of_a_full_disk()
        self._writer.begin(self._checkpoint(), files)

    def resume(self) -> None:
        folder = self._folder
        if not any(folder.parts(table) for table in TABLES) and not folder.has_checkpoint:
            _log.warning(f"{folder.path} holds no checkpoint, so the run starts from the beginning.")
            return self.begin()
        manifest = check_resumable(folder, self._study, self._manifest)
        self._restore(last := last_sound_checkpoint(folder, self._writer.schemas))
        self._warn_of_a_full_disk()
        last = last.model_copy(update={"summary": self._checkpoint().summary})
        study = as_toml(self._study)
        return self._writer.resume(
            last, {MANIFEST: as_json(manifest), STUDY: study, STUDY_COPY: study} | self._files()
        )

    def record(self, finished: Interval | Stack) -> None:
        self._pending.append(finished)
        for _, decision, _ in finished.spans if isinstance(finished, Interval) else ():
            if decision.failure:
                self._keep_snapshot(finished.steps.start, decision.failure, decision.topology.lines_out)
        done = finished.steps.stop - self._timeline.steps.start
        if (is_checkpoint := self.is_checkpoint(done)) or done - self.done >= self._most_pending:
            self._account()
        if is_checkpoint:
            self.backlog.add(partial(self._writer.checkpoint, self._checkpoint(), self._files()))

    def is_checkpoint(self, done: int) -> bool:
        return done % self._checkpoint_intervals == 0 or done == len(self._timeline.steps)

    def _account(self) -> None:
        assembly, intervals, self._pending = self._assembly, self._pending, []
        ledger = Ledger(intervals, assembly.model, assembly.loads, self._timeline, self.output_mw)
        for feature in self._features:
            feature.account(ledger)
        violations, binding = self._limits.judge(ledger.spans)
        for feature in self._features:
            feature.review(ledger, self._limits, violations, binding)
        self.backlog.add(partial(self._writer.append, self._tables.build(ledger, violations, binding)))
        self._totals = {
            name: self._totals.get(name, 0.0) + float(mw) for name, mw in ledger.all_totals().items()
        }
        self._violations.update(violations.limit.tolist())
        self.done, self.output_mw = self.done + len(ledger), ledger.spans.final_mw[-1]

    def _checkpoint(self) -> Checkpoint:
        summary = {"format_version": FORMAT_VERSION, "complete": self.done == len(self._timeline.steps)}
        summary |= summarise(self.done, self._totals, self._violations, self._limits)
        for feature in self._features:
            summary |= feature.summary(self._totals)
        return Checkpoint(
            intervals=self.done,
            totals=self._totals,
            violations=self._violations,
            output_mw=None if self.output_mw is None else self.output_mw.tolist(),
            features={each.name: deepcopy(each.save()) for each in self._features if each.name and self.done},
            summary=summary | {key: self._manifest[key] for key in ("versions", "input_hashes")},
        )

    def _restore(self, last: Checkpoint) -> None:
        self.done, self._totals, self._violations = last.intervals, last.totals, Counter(last.violations)
        self.output_mw = None if last.output_mw is None else np.array(last.output_mw)
        for feature in self._features:
            if last.intervals and (saved := last.features.get(feature.name)):
                feature.restore(saved)

    def _files(self) -> dict[str, str]:
        return {name: text for feature in self._features for name, text in feature.files().items()}

    def _warn_of_a_full_disk(self) -> None:
        """By 8 bytes a number, in the tables that have rows in every interval. Many compress to less."""
        study, grid, schemas = self._study, self._assembly.model.grid, self._writer.schemas
        cycles = self._timeline.seconds // study.agc.seconds if study.agc.trace else 0
        rows = {
            "units": len(grid.units),
            "farms": len(study.farms),
            "prices": len(grid.buses),
            "cycles": cycles,
        }
        rows |= {"intervals": 1, "storage": len(study.storage)}
        rows["payments"] = (rows["units"] + rows["farms"] + rows["prices"]) * study.results.settlement
        sizes = {
            f"the table {name}": 8 * rows.get(name, 0) * sum(map(pa.types.is_floating, schema.types))
            for name, schema in schemas.items()
        }
        if "farms" in schemas and study.results.covariance:
            sizes["the farms' covariance"] = 8 * len(study.farms) * self._errors
        left = len(self._timeline.steps) - self.done
        if (needed := left * sum(sizes.values())) > (free := shutil.disk_usage(self._folder.path).free):
            largest = max(sizes, key=sizes.__getitem__)
            key = "results.covariance = false" if "covariance" in largest else "results.tables"
            _log.warning(
                f"The results may take {needed / 1e6:,.0f} MB, but the disk of {self._folder.path} "
                f"has {free / 1e6:,.0f} MB free. {left * sizes[largest] / 1e6:,.0f} MB are {largest}, "
                f"which {key} can leave out."
            )

    def _keep_snapshot(self, step: int, failure: Failure, lines_out: tuple[str, ...]) -> None:
        time = self._timeline.times[step]
        name = f"{FALLBACKS}/{time:%Y-%m-%dT%H%M%z}.toml"
        study = snapshot_of(self._study, failure.horizon, lines_out)
        self.backlog.wait()
        self._writer.write(name, f"# {failure.message}\n{as_toml(study)}")
        self._fallbacks += 1
        if self._fallbacks <= _MOST_FALLBACK_WARNINGS:
            _log.warning(f"{time}: {failure.message} Replay it with: grcc solve {self._folder.path / name}")
