"""The one reader of delimited text. It keeps line numbers, so that a message can name the place."""

from __future__ import annotations

import csv
import io
import re
from collections.abc import Sequence
from functools import cached_property
from pathlib import Path
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from cosim.model.text import read_text

_DIGITS = re.compile(r"[-+]?[\d.,]+([eE][-+]?\d+)?")
_DECIMAL = re.compile(r"[-+]?\d*,\d+([eE][-+]?\d+)?")
_GROUPED = re.compile(r"[-+]?[1-9]\d{0,2},\d{3}")


class Row(NamedTuple):
    line: int
    cells: list[str]


class DelimitedFile:
    """Cells split at commas, semicolons or tabs. Blank rows and `#` comments are left out."""

    def __init__(self, path: Path, has_names: bool = False) -> None:
        """If it `has_names`, such as "#1", a comment must be a single cell."""
        self.path = path
        text = read_text(path)
        reader = csv.reader(io.StringIO(text), delimiter=_delimiter(text), skipinitialspace=True)
        self.rows: list[Row] = []
        try:
            for cells in reader:
                cells = [cell.strip() for cell in cells]
                while cells and not cells[-1]:
                    cells.pop()
                is_named = has_names and len(cells) > 1 and self.rows
                if cells and (is_named or not cells[0].startswith(("#", "sep="))):
                    self.rows.append(Row(reader.line_num, cells))
        except csv.Error as error:
            raise ValueError(f"{path}, line {reader.line_num}: {error}.") from None
        if not self.rows:
            raise ValueError(f"{path} is empty.")

    def error(self, row: Row, cause: str) -> ValueError:
        return ValueError(f"{self.path}, line {row.line}: {cause}")

    @cached_property
    def _has_decimal_commas(self) -> bool:
        """Whether some number has a comma that cannot stand for thousands."""
        cells = (cell for row in self.rows for cell in row.cells if "," in cell)
        return any(_DECIMAL.fullmatch(cell) and not _GROUPED.fullmatch(cell) for cell in cells)

    def numbers(self, rows: Sequence[Row], column: int, name: str) -> NDArray[np.float64]:
        """One column as finite numbers."""
        cells = [row.cells[column] if column < len(row.cells) else "" for row in rows]
        for row, cell in zip(rows, cells, strict=True):
            if ("." if self._has_decimal_commas else ",") in cell and _DIGITS.fullmatch(cell):
                raise self.error(
                    row,
                    f'in "{cell}", a mark may be for decimals or thousands. '
                    "Use one decimal mark throughout, and no thousands separators.",
                )
        if self._has_decimal_commas:
            cells = [cell.replace(",", ".") for cell in cells]
        values = np.array([_number(cell) for cell in cells])
        if len(bad := np.flatnonzero(~np.isfinite(values))):
            row = rows[bad[0]]
            found = row.cells[column] if column < len(row.cells) else ""
            shown = f'"{found[:40]}", which is not a number' if found else "empty"
            raise self.error(row, f"{name} is {shown}.")
        return values


def _delimiter(text: str) -> str:
    """A tab or a semicolon, if most of the last rows have one; else the comma."""
    lines = (re.sub(r'"[^"]*"', "x", line).strip() for line in text.rstrip().rsplit("\n", 50)[-50:])
    rows = [line for line in lines if line and not line.startswith("#")]
    return next((mark for mark in "\t;" if sum(mark in row for row in rows) > len(rows) / 2), ",")


def _number(cell: str) -> float:
    try:
        return np.nan if "_" in cell else float(cell)
    except ValueError:
        return np.nan
