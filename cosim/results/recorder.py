"""Stream recorded variables to Parquet, and to CSV if asked, so that memory stays level."""

from __future__ import annotations

import os
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack
from pathlib import Path
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.parquet as parquet
from numpy.typing import NDArray

from cosim.master.clock import Clock
from cosim.model import texts, units
from cosim.model.graph import End
from cosim.results.result import parquet_metadata

_LIVE_GROUP = 10_000


class Recorder:
    def __init__(
        self, ends: list[End], clock: Clock, target: Any, csv: Path | None, is_live: bool = False
    ) -> None:
        """`target` is a path, or a buffer for a run that keeps no files.

        A live run's CSV file is whole after each write. Its Parquet file, which is whole only when
        it is closed, gets its name then.
        """
        self._clock = clock
        unit_of = {"time": "s"} | {str(end): end.port.unit or "" for end in ends}
        fields = [
            pa.field(name, pa.float64(), metadata={"unit": unit}) for name, unit in unit_of.items()
        ]
        self._texts = [
            index for index, end in enumerate(ends, 2) if end.port.kind in texts.TEXT_KINDS
        ]
        fields.insert(1, pa.field("timestamp", pa.timestamp("us")))
        for index in self._texts:
            fields[index] = fields[index].with_type(pa.string())
        self._schema = pa.schema(fields, parquet_metadata(unit_of))
        self._writers = ExitStack()
        self._waiting: list[Any] = []
        self._waiting_rows = 0
        self._least_rows = _LIVE_GROUP if is_live else 1
        if is_live and isinstance(target, Path):
            final, target = target, target.with_name(f".{target.name}.partial")
            self._writers.callback(target.replace, final)
        self._parquet = self._writers.enter_context(
            parquet.ParquetWriter(target, self._schema, compression="zstd", use_dictionary=False)
        )
        self._writers.callback(self._write_group)
        self._csv = None
        if csv is not None:
            fractional = clock.step % units.TICKS_PER_SECOND or clock.start.microsecond
            fields[1] = fields[1].with_type(pa.timestamp("us" if fractional else "s"))
            self._csv_schema = pa.schema([field.with_name(as_text(field.name)) for field in fields])
            self._csv = self._writers.enter_context(csv.open("wb"))
            # Waiting for the disk would make a step late.
            self._syncing = self._writers.enter_context(ThreadPoolExecutor(1)) if is_live else None
            self._append(pa.Table.from_batches([], self._csv_schema), True)

    def write(self, steps: NDArray[np.int64], columns: NDArray[np.float64]) -> None:
        """`columns` has a row for each variable, with its values at the ends of these steps."""
        if not len(steps):
            return
        ticks = steps * self._clock.step
        stamps = np.datetime64(self._clock.start, "us").astype(np.int64) + ticks
        arrays = [
            pa.array(map(_cell_text, values), pa.string())
            if field.type == pa.string()
            # pa.array would import pandas, which takes longer than writing a year.
            else pa.Array.from_buffers(
                field.type,
                len(steps),
                [
                    None,
                    pa.py_buffer(
                        np.array(values, copy=True if self._least_rows > 1 else None, order="C")
                    ),
                ],
            )
            for field, values in zip(
                self._schema, [ticks / units.TICKS_PER_SECOND, stamps, *columns], strict=True
            )
        ]
        self._waiting.append(pa.RecordBatch.from_arrays(arrays, schema=self._schema))
        self._waiting_rows += len(steps)
        if self._waiting_rows >= self._least_rows:
            self._write_group()
        if self._csv is not None:
            for index in self._texts:
                arrays[index] = pa.array(map(as_text, arrays[index].to_pylist()), pa.string())
            arrays[1] = arrays[1].cast(self._csv_schema[1].type)
            self._append(pa.RecordBatch.from_arrays(arrays, schema=self._csv_schema), False)

    def _append(self, rows: Any, with_header: bool) -> None:
        """In one write, so that a kill cuts no row."""
        from pyarrow import csv

        assert self._csv
        text = pa.BufferOutputStream()
        csv.write_csv(rows, text, csv.WriteOptions(include_header=with_header))
        self._csv.write(text.getvalue())
        self._csv.flush()
        if self._syncing:
            self._syncing.submit(os.fsync, self._csv.fileno())

    def _write_group(self) -> None:
        waiting, self._waiting, self._waiting_rows = self._waiting, [], 0
        if waiting:
            self._parquet.write_table(pa.Table.from_batches(waiting))

    def close(self) -> None:
        self._writers.close()


def _cell_text(cell: float) -> str:
    value = texts.text_of(cell)
    return value.hex() if isinstance(value, bytes) else value


def as_text(name: str) -> str:
    """A spreadsheet would run a heading such as `=1+1` as a formula."""
    return "'" + name if name.lstrip().startswith(("=", "+", "-", "@")) else name
