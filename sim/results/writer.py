"""Writes a run's tables and checkpoints. A checkpoint is written after the parts that it counts."""

import time
from collections import Counter
from collections.abc import Mapping
from functools import partial
from pathlib import Path
from typing import Self

import pyarrow as pa
import pyarrow.parquet as pq

from sim.results.backlog import Backlog
from sim.results.checkpoint import NO_PART, Checkpoint, part_fault, write_checkpoint
from sim.results.folder import CHECKPOINT, SUMMARY, TABLES, Folder, as_json, force_to_disk
from sim.results.part import Part

_FORCING_SECONDS = 1.0  # checkpoints that come faster are forced to disk together


class Writer:
    """Call `begin` or `resume`, and then `append` and `checkpoint` as the run goes.

    Unless the folder is temporary, each checkpoint is forced to disk while the next is written.
    """

    def __init__(self, folder: Folder, schemas: Mapping[str, pa.Schema], *, is_temporary: bool) -> None:
        self._home = self._folder = folder
        self.schemas, self._is_temporary = dict(schemas), is_temporary
        self._open_parts: dict[str, Part] = {}
        self._rows: Counter[str] = Counter()
        self._not_on_disk: list[Path] = []
        self._forcing = Backlog()
        self._last, self._next_forcing = Checkpoint(), 0.0

    def __enter__(self) -> Self:
        return self

    def __exit__(self, failure: type[BaseException] | None, *_: object) -> None:
        for part in self._open_parts.values():
            part.discard()
        if failure is None:
            self._not_on_disk += [self._folder.path / CHECKPOINT, self._folder.path / SUMMARY]
            self._force_to_disk(wait=True)
        self._forcing.__exit__(failure)

    def begin(self, first: Checkpoint, files: Mapping[str, str | bytes]) -> None:
        """A run that is in the folder stays there until this one has simulated up to a checkpoint."""
        if self._home.holds_run:
            self._folder = self._home.successor()
        self.resume(first, files)

    def resume(self, last: Checkpoint, files: Mapping[str, str | bytes]) -> None:
        """Go on from this checkpoint, and remove what came after it."""
        folder = self._folder
        self._not_on_disk += [folder.write(name, content) for name, content in files.items()]
        for table, schema in self.schemas.items():
            sound = (n for n in (0, *last.numbers(folder, table)) if not part_fault(folder, last, table, n))
            if last.parts and (part := next(sound, None)) is not None:  # it keeps the columns it began with
                names = pq.read_schema(folder.part(table, part)).names
                self.schemas[table] = pa.schema(field for field in schema if field.name in names)
            if part_fault(folder, last, table, 0):
                self.append({table: self.schemas[table].empty_table()})
                self._close_part(table, 0)
        self._write(last)
        for numbered in (folder.checkpoints(), *map(folder.parts, TABLES)):
            for path in (path for number, path in numbered.items() if number > last.parts):
                path.unlink()
        self._force_to_disk(wait=True)

    def append(self, tables: Mapping[str, pa.Table]) -> None:
        """Rows for the next checkpoint to count."""
        for name, table in tables.items():
            if name not in self._open_parts:
                self._open_parts[name] = Part(self._folder.partial(name), table.schema)
            self._open_parts[name].append(table)
            self._rows[name] += len(table)

    def write(self, name: str, text: str) -> None:
        self._folder.write(name, text)

    def checkpoint(self, state: Checkpoint, files: Mapping[str, str]) -> None:
        """The writer fills in the parts, rows and checksums."""
        for name, text in files.items():
            self.write(name, text)
        last, number = self._last, self._last.parts + 1
        checksums = dict(last.checksums or {})
        for table in list(self._open_parts):
            before = checksums.get(table, "").ljust(last.parts * len(NO_PART), "-")
            checksums[table] = before + self._close_part(table, number)
        self._rows.update(last.rows)
        self._write(
            state.model_copy(update={"parts": number, "rows": {**self._rows}, "checksums": checksums})
        )
        self._force_to_disk(wait=self._folder is not self._home)
        if self._folder is not self._home:
            self._folder = self._home
            self._home.replace_by_successor()

    def _close_part(self, table: str, number: int) -> str:
        """Returns its checksum."""
        checksum = (part := self._open_parts[table]).close()
        self._not_on_disk.append(self._folder.publish(part.path, self._folder.part(table, number)))
        del self._open_parts[table]
        return checksum

    def _write(self, checkpoint: Checkpoint) -> None:
        self._not_on_disk.append(write_checkpoint(self._folder, checkpoint))
        self._folder.write(SUMMARY, as_json(checkpoint.summary, indent=2))
        self._last, self._rows = checkpoint, Counter()

    def _force_to_disk(self, *, wait: bool) -> None:
        if not wait and time.monotonic() < self._next_forcing:
            return
        paths, self._not_on_disk, self._next_forcing = (
            self._not_on_disk,
            [],
            time.monotonic() + _FORCING_SECONDS,
        )
        if not self._is_temporary:
            self._forcing.add(partial(force_to_disk, paths))
        if wait or self._forcing.is_done():
            self._forcing.wait()
