"""Stream recorded variables to Parquet, and to CSV if asked, so that memory stays level."""

from __future__ import annotations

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


class Recorder:
    def __init__(self, ends: list[End], clock: Clock, target: Any, csv: Path | None) -> None:
        """`target` is a path, or a buffer for a run that keeps no files."""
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
        self._parquet = self._writers.enter_context(
            parquet.ParquetWriter(target, self._schema, compression="zstd", use_dictionary=False)
        )
        self._csv = None
        if csv is not None:
            from pyarrow.csv import CSVWriter

            fractional = clock.step % units.TICKS_PER_SECOND or clock.start.microsecond
            fields[1] = fields[1].with_type(pa.timestamp("us" if fractional else "s"))
            self._csv_schema = pa.schema([field.with_name(as_text(field.name)) for field in fields])
            self._csv = self._writers.enter_context(CSVWriter(str(csv), self._csv_schema))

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
                field.type, len(steps), [None, pa.py_buffer(np.ascontiguousarray(values))]
            )
            for field, values in zip(
                self._schema, [ticks / units.TICKS_PER_SECOND, stamps, *columns], strict=True
            )
        ]
        self._parquet.write_batch(pa.RecordBatch.from_arrays(arrays, schema=self._schema))
        if self._csv is not None:
            for index in self._texts:
                arrays[index] = pa.array(map(as_text, arrays[index].to_pylist()), pa.string())
            arrays[1] = arrays[1].cast(self._csv_schema[1].type)
            self._csv.write_batch(pa.RecordBatch.from_arrays(arrays, schema=self._csv_schema))

    def close(self) -> None:
        self._writers.close()


def _cell_text(cell: float) -> str:
    value = texts.text_of(cell)
    return value.hex() if isinstance(value, bytes) else value


def as_text(name: str) -> str:
    """A spreadsheet would run a heading such as `=1+1` as a formula."""
    return "'" + name if name.lstrip().startswith(("=", "+", "-", "@")) else name
