"""Write a table as Parquet and as CSV."""

import csv
import json
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import pyarrow as pa
import pyarrow.parquet as parquet

from cosim.results.folder import CSV, PARQUET

PARQUET_FORMAT = 1
TableRow = dict[str, Any]


def parquet_metadata(units: Mapping[str, str | None]) -> dict[str, str]:
    return {"format": str(PARQUET_FORMAT), "units": json.dumps(units)}


def as_cell(name: str) -> str:
    """A spreadsheet would run a heading such as `=1+1` as a formula."""
    return "'" + name if name.lstrip().startswith(("=", "+", "-", "@")) else name


def write_parquet(path: Path, columns: Mapping[str, object], units: Mapping[str, str]) -> None:
    """Write these lists or arrays as a table, with the units of its columns."""
    parquet.write_table(pa.table(columns).replace_schema_metadata(parquet_metadata(units)), path)


def write_table(rows: list[TableRow], folder: Path | None) -> object:
    """Without a folder, return the Parquet file as a buffer. All rows have the same keys."""
    columns = {key: _column([row[key] for row in rows]) for key in rows[0]}
    table = pa.table(columns).replace_schema_metadata(parquet_metadata({}))
    if folder is None:
        buffer = pa.BufferOutputStream()
        parquet.write_table(table, buffer)
        return buffer.getvalue()
    parquet.write_table(table, folder / PARQUET)
    with (folder / CSV).open("w", encoding="utf-8", newline="") as file:
        for row in (columns, *zip(*columns.values(), strict=True)):
            csv.writer(file).writerow(as_cell(cell) if type(cell) is str else cell for cell in row)
    return None


def _column(values: list[object]) -> list[object]:
    """Numbers stay numbers. A column with anything else in it is text."""
    kinds = {type(value) for value in values if value is not None}
    is_small = all(abs(value) < 2**53 for value in values if type(value) is int)
    if kinds == {bool} or (kinds <= {int, float} and is_small):
        return values
    return [value if value is None or type(value) is str else json.dumps(value) for value in values]
