"""The results folder on disk.

Every file is written under a hidden name and then renamed, so a reader sees all of it or none.
"""

import errno
import json
import os
import shutil
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any, get_args

import filelock

from sim.ac.accounts import UNCONVERGED
from sim.accounts.keys import TableName
from sim.commitment.schedule import SCHEDULE
from sim.errors import StudyError

FORMAT_VERSION = 2
MANIFEST, STUDY, CHECKPOINT, SUMMARY = "run.json", "study.toml", "checkpoint.json", "summary.json"
CHECKPOINTS, FALLBACKS = "checkpoints", "fallbacks"
STUDY_COPY = f"{CHECKPOINTS}/{STUDY}"
TABLES: tuple[str, ...] = get_args(TableName)
_LOCK, _PARTIAL = ".lock", ".partial"
# A run that replaces another is in the first of these until its first checkpoint, in the second while the old
# one is removed, and in the third while it moves up.
_NEW, _READY, _MOVING = ".new", ".ready", ".moving"


class NewerFormatError(StudyError):
    """A later release wrote the file, so it must not be taken for a damaged one."""


class Folder:
    def __init__(self, path: Path) -> None:
        self.path = path.absolute()

    @property
    def holds_run(self) -> bool:
        return (self.path / MANIFEST).is_file() or bool(self.checkpoints())

    @property
    def has_checkpoint(self) -> bool:
        return (self.path / CHECKPOINT).is_file() or bool(self.checkpoints())

    @contextmanager
    def locked(self) -> Iterator[None]:
        """Make the folder and keep other runs out. The system frees the lock however the process ends."""
        try:
            self.path.mkdir(parents=True, exist_ok=True)
        except (FileExistsError, NotADirectoryError, PermissionError) as error:
            raise StudyError(f"{self.path} cannot be the results folder: {error.strerror}.") from None
        is_empty = all(entry.name.startswith((_LOCK, _PARTIAL)) for entry in self.path.iterdir())
        if not (self.holds_run or is_empty):
            raise StudyError(f"{self.path} holds other files; choose a new or empty folder for the results.")
        lock = filelock.FileLock(self.path / _LOCK, thread_local=False)  # any thread may end a run
        try:
            lock.acquire(blocking=False)
        except filelock.Timeout:
            raise StudyError(
                f"Another run is writing to {self.path}; wait, or choose another folder."
            ) from None
        try:
            self._finish_replacing()
            yield
        finally:
            shutil.rmtree(self.path / _NEW, ignore_errors=True)
            lock.release()

    def successor(self) -> "Folder":
        """Where a new run starts while this one is kept."""
        (self.path / _NEW).mkdir()
        return Folder(self.path / _NEW)

    def replace_by_successor(self) -> None:
        (self.path / _NEW).replace(self.path / _READY)
        force_to_disk([self.path])
        self._finish_replacing()

    def _finish_replacing(self) -> None:
        """It goes on from wherever an interruption left it. Only what grcc wrote is removed."""
        shutil.rmtree(self.path / _NEW, ignore_errors=True)
        if (self.path / _READY).exists():
            self.write(STUDY, (self.path / _READY / STUDY).read_bytes())  # by which a run is resumed
            exported = (f"{table}.csv" for table in (*TABLES, "constraints"))
            for name in (CHECKPOINT, SUMMARY, SCHEDULE, "report.html", *exported):
                (self.path / name).unlink(missing_ok=True)
            for name in (CHECKPOINTS, FALLBACKS, UNCONVERGED, *TABLES):
                if (self.path / name).exists():
                    shutil.rmtree(self.path / name)
            (self.path / _READY).replace(self.path / _MOVING)
        if (self.path / _MOVING).exists():
            for entry in sorted((self.path / _MOVING).iterdir()):
                entry.replace(self.path / entry.name)
            (self.path / _MOVING).rmdir()

    def part(self, table: str, number: int) -> Path:
        """Part 0 of a table has no rows, and a checkpoint that adds no rows adds no part."""
        return self.path / table / f"{number:07d}.parquet"

    def parts(self, table: str) -> dict[int, Path]:
        return self._numbered(table, ".parquet")

    def checkpoints(self) -> dict[int, Path]:
        """Every checkpoint that is kept, by the number of the last part that it counts."""
        return self._numbered(CHECKPOINTS, ".json.gz")

    def _numbered(self, name: str, suffix: str) -> dict[int, Path]:
        return {int(path.name[:7]): path for path in sorted((self.path / name).glob("[0-9]" * 7 + suffix))}

    def partial(self, name: str = "") -> Path:
        return self.path / f"{_PARTIAL}{name}"

    def publish(self, partial: Path, target: Path) -> Path:
        try:
            partial.replace(target)
        except FileNotFoundError:
            target.parent.mkdir(exist_ok=True)
            partial.replace(target)
        return target

    def write(self, name: str, content: str | bytes) -> Path:
        partial = self.partial()
        try:
            partial.write_bytes(content.encode() if isinstance(content, str) else content)
            return self.publish(partial, self.path / name)
        except BaseException:
            partial.unlink(missing_ok=True)
            raise

    def read(self, name: str) -> bytes:
        try:
            return (self.path / name).read_bytes()
        except (FileNotFoundError, NotADirectoryError):
            raise StudyError(f"{self.path} holds no results: it has no {name}.") from None
        except OSError as error:
            raise StudyError(f"{self.path / name} cannot be read: {error.strerror}.") from None

    def read_manifest(self) -> dict[str, Any]:
        manifest = from_json(self.read(MANIFEST), self.path / MANIFEST)
        if missing := sorted({"start", "versions", "input_hashes", "limits", "plugins"} - manifest.keys()):
            raise StudyError(f"{self.path / MANIFEST} is damaged: it has no {missing[0]}.")
        return manifest


def as_json(content: dict[str, Any], indent: int | None = None) -> str:
    return json.dumps({"format_version": FORMAT_VERSION} | content, indent=indent) + "\n"


def from_json(text: bytes, path: Path) -> dict[str, Any]:
    try:
        content = json.loads(text)
    except ValueError as error:
        raise StudyError(f"{path} cannot be read: {error}.") from None
    if not isinstance(content, dict) or not isinstance(content.get("format_version"), int):
        raise StudyError(f"{path} was not written by grcc: it has no format_version.")
    if content["format_version"] > FORMAT_VERSION:
        raise NewerFormatError(
            f"{path} has format {content['format_version']}, and this release reads up to "
            f"{FORMAT_VERSION}; upgrade grcc-dispatch."
        )
    return content


def force_to_disk(paths: Iterable[Path]) -> None:
    """Return once these files, and the entries that name them in their folders, would outlast a power cut."""
    for path in dict.fromkeys([*(paths := list(paths)), *(path.parent for path in paths if path.is_file())]):
        if (is_folder := path.is_dir()) and os.name == "nt":
            continue  # Windows cannot open a folder
        descriptor = os.open(path, os.O_RDONLY if is_folder else os.O_RDWR)
        try:
            os.fsync(descriptor)
        except OSError as error:
            if error.errno not in (errno.EINVAL, errno.ENOTSUP):  # some file systems have no such call
                raise
        finally:
            os.close(descriptor)
