"""Write a table of cases as Parquet and as CSV."""

from __future__ import annotations

import csv
import json
from pathlib import Path
from typing import Any

import pyarrow as pa
import pyarrow.parquet as parquet

from cosim.results import result as files
from cosim.results.recorder import as_text


def write_table(rows: list[dict[str, Any]], folder: Path | None) -> Any:
    """Without a folder, return the Parquet file as a buffer. All rows have the same keys."""
    columns = {key: _column([row[key] for row in rows]) for key in rows[0]}
    table = pa.table(columns).replace_schema_metadata(files.parquet_metadata({}))
    if folder is None:
        buffer = pa.BufferOutputStream()
        parquet.write_table(table, buffer)
        return buffer.getvalue()
    parquet.write_table(table, folder / files.PARQUET)
    with (folder / files.CSV).open("w", encoding="utf-8", newline="") as file:
        for row in (columns, *zip(*columns.values(), strict=True)):
            csv.writer(file).writerow(as_text(cell) if type(cell) is str else cell for cell in row)
    return None


def _column(values: list[Any]) -> list[Any]:
    """Numbers stay numbers. A column with anything else in it is text."""
    kinds = {type(value) for value in values if value is not None}
    is_small = all(abs(value) < 2**53 for value in values if type(value) is int)
    if kinds == {bool} or (kinds <= {int, float} and is_small):
        return values
    return [value if value is None or type(value) is str else json.dumps(value) for value in values]
