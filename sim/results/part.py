"""One part of a table, while it is being written."""

import zlib
from contextlib import suppress
from io import RawIOBase
from pathlib import Path
from typing import Any

import pyarrow as pa
import pyarrow.parquet as pq

_BUFFER_BYTES = 1 << 20  # Parquet is written in many small pieces


class Part:
    def __init__(self, path: Path, schema: pa.Schema) -> None:
        self.path, self._file = path, _CheckedFile(path)
        self._buffer = pa.BufferedOutputStream(pa.PythonFile(self._file, "w"), _BUFFER_BYTES)
        self._parquet = pq.ParquetWriter(
            self._buffer,
            schema,
            use_dictionary=[field.name for field in schema if pa.types.is_string(field.type)],
            write_statistics=["time"],
            compression="snappy",
            write_batch_size=1 << 15,
        )

    def append(self, table: pa.Table) -> None:
        self._parquet.write_table(table)

    def close(self) -> str:
        """Returns the file's checksum."""
        self._parquet.close()
        self._buffer.close()
        return f"{self._file.crc:08x}"

    def discard(self) -> None:
        for each in (self._parquet, self._buffer, self._file):
            with suppress(OSError, ValueError):  # the disk may be full
                each.close()
        self.path.unlink(missing_ok=True)


class _CheckedFile(RawIOBase):
    """Keeps the CRC-32 of what is written to it."""

    def __init__(self, path: Path) -> None:
        self._file, self.crc = path.open("wb"), 0

    def writable(self) -> bool:
        return True

    def write(self, data: Any) -> int:
        self.crc = zlib.crc32(data, self.crc)
        return self._file.write(data)

    def close(self) -> None:
        super().close()
        self._file.close()
