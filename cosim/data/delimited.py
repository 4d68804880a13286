"""The one reader of tables, whether they are delimited text or a workbook."""

import re
from collections.abc import Iterable, Sequence
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from cosim.data.cells import Row, delimiter_of, split, without_collection
from cosim.data.workbook import is_workbook, read_sheet
from cosim.errors import InputError
from cosim.io.decoding import decoded, read_bytes

BLANKS = {"", "-", "--", "na", "n/a", "#n/a", "nan", "null", "none"}
_SPREADSHEET_FAULT = re.compile(r"#(N/A|NV|[A-Z/0]{3,8}[!?]|#{4,})")
_DIGITS = re.compile(r"[-+]?[\d.,]+([eE][-+]?\d+)?")
_DECIMAL = re.compile(r"[-+]?\d*[.,]\d+([eE][-+]?\d+)?")
_THOUSANDS = re.compile(r"[-+]?[1-9]\d{0,2}[.,]\d{3}")
_SPACED = re.compile(r"[-+]?[1-9]\d{0,2}(['’ \xa0\u2009\u202f]\d{3})+([.,]\d*)?")
# By the mark that groups the thousands: a number that can be read in no other way, and any number.
_GROUPINGS = {
    group: (
        re.compile(rf"[-+]?[1-9]\d{{0,2}}[{group}]\d{{3}}([{group}]\d{{3}}|[{decimal}]\d).*"),
        re.compile(rf"[-+]?([1-9]\d{{0,2}}([{group}]\d{{3}})+|\d+)([{decimal}]\d+)?"),
    )
    for group, decimal in (".,", ",.")
}


class DelimitedFile:
    """Rows of cells. Blank rows, `#` comments and empty columns at the left are left out."""

    def __init__(
        self,
        path: Path,
        has_names: bool = False,
        rows: Iterable[tuple[int, Iterable[str]]] | None = None,
        place: str = "line",
    ) -> None:
        """If it `has_names`, such as "#1", a comment must be a single cell.

        A format with a layout of its own gives its `rows`, and the word for the `place` of one.
        """
        self.path, self.delimiter, self._place = path, "", place
        self.rows: list[Row] = []
        self.comments: list[Row] = []
        self._decimals: dict[str, bool] = {}
        self.notes: list[str] = []
        self.warnings: list[str] = []
        with without_collection():
            for line, raw in self._read() if rows is None else rows:
                cells = list(map(str.strip, raw))
                while cells and not cells[-1]:
                    cells.pop()
                if cells:
                    is_named = has_names and len(cells) > 1 and self.rows
                    is_comment = not is_named and cells[0].startswith(("#", "sep="))
                    (self.comments if is_comment else self.rows).append(Row(line, cells))
        if not self.rows:
            raise InputError(f"{path} is empty.")
        self._drop_margin()
        if self.rows[0].cells[0] == "TOA5":  # Below its units, a row says Avg or Smp.
            self.rows = [row for row in self.rows if row.line != self.rows[0].line + 3]
        self.lost = [row for row in self.comments if _is_lost(row)]
        """Rows that look like comments, because a spreadsheet left a fault in their first cell."""
        self.warnings += [
            f'{len(self.lost)} row(s) were left out, such as line {row.line} with "{row.cells[0]}".'
            for row in self.lost[:1]
        ]

    def _read(self) -> Iterable[tuple[int, Iterable[str]]]:
        data = read_bytes(self.path)
        if is_workbook(data):
            sheet, rows = read_sheet(data, self.path)
            self._place = f'sheet "{sheet}", row'
            return rows
        text = decoded(data, self.path)
        self.delimiter = delimiter_of(text)
        return split(text, self.delimiter, self.path)

    def _drop_margin(self) -> None:
        """A table may begin in a sheet's second column, with a title in the first."""
        if any(row.cells[0] and len(row.cells) > 1 for row in self.rows):
            return
        if margin := min((_margin(row) for row in self.rows if len(row.cells) > 1), default=0):
            for row in self.rows:
                del row.cells[: min(margin, _margin(row))]

    def error(self, row: Row, cause: str) -> InputError:
        return InputError(f"{self.path}, {self._place} {row.line}: {cause}")

    def check_widths(self, header: Row, rows: Sequence[Row]) -> None:
        """A decimal comma among commas shows as a value too many."""
        width = len(header.cells)
        if longer := next((row for row in rows if len(row.cells) > width), None):
            cause = f"there are {len(longer.cells)} values, but the header has {width}."
            raise self.error(longer, cause)

    def _has_decimals(self, mark: str) -> bool:
        """Whether some number has this mark where it cannot stand for thousands."""
        if mark not in self._decimals:
            cells = (cell for row in self.rows for cell in row.cells if mark in cell)
            self._decimals[mark] = any(
                _SPACED.fullmatch(cell)
                or (_DECIMAL.fullmatch(cell) and not _THOUSANDS.fullmatch(cell))
                for cell in cells
            )
        return self._decimals[mark]

    def numbers(self, rows: Sequence[Row], column: int, name: str) -> NDArray[np.float64]:
        """One column as finite numbers."""
        cells = [row.cells[column] if column < len(row.cells) else "" for row in rows]
        marks = set("".join(cells))
        if "−" in marks:
            cells = [cell.replace("−", "-") for cell in cells]
        if marks & set("'’ \xa0\u2009\u202f"):
            cells = [re.sub(r"[^-+.,\d]", "", c) if _SPACED.fullmatch(c) else c for c in cells]
        if marks & set(".,"):
            cells = self._with_decimal_points(rows, cells, marks)
        values = np.array([_number(cell) for cell in cells])
        if len(bad := np.flatnonzero(~np.isfinite(values))):
            found = rows[bad[0]].cell(column)
            shown = f'"{found[:40]}", which is not a number' if found else "empty"
            raise self.error(rows[bad[0]], f"{name} is {shown}.")
        return values

    def readings(self, rows: Sequence[Row], column: int, name: str) -> NDArray[np.float64]:
        """Likewise, but a cell that is empty or says `NA` is NaN."""
        present = [row.cell(column).lower() not in BLANKS for row in rows]
        values = np.full(len(rows), np.nan)
        kept = [row for row, is_present in zip(rows, present, strict=True) if is_present]
        values[present] = self.numbers(kept, column, name)
        return values

    def _with_decimal_points(
        self, rows: Sequence[Row], cells: list[str], marks: set[str]
    ) -> list[str]:
        for group, (proof, fitting) in _GROUPINGS.items() if "," in marks else ():
            if any(map(proof.fullmatch, cells)) and all(map(fitting.fullmatch, cells)):
                return [cell.replace(group, "").replace(",", ".") for cell in cells]
        has_commas = self._has_decimals(",")
        other = "." if has_commas else ","
        for row, cell in zip(rows, cells, strict=True) if other in marks else ():
            if other in cell and _DIGITS.fullmatch(cell):
                raise self.error(
                    row,
                    f'in "{cell}", a mark may be for decimals or thousands. '
                    "Use one decimal mark throughout, and no thousands separators.",
                )
        if has_commas:
            return [cell.replace(",", ".") for cell in cells]
        if self.delimiter == ";" and not self._has_decimals("."):
            self._doubt_points(rows, cells)
        return cells

    def _doubt_points(self, rows: Sequence[Row], cells: list[str]) -> None:
        """Those who write semicolons often write 1.200 for twelve hundred."""
        dotted = [index for index, cell in enumerate(cells) if "." in cell]
        if dotted and all(_THOUSANDS.fullmatch(cells[index]) for index in dotted):
            self.warnings.append(
                f'The point of "{cells[dotted[0]]}" in line {rows[dotted[0]].line} was taken as a '
                "decimal point. If it marks thousands, save the file without such marks."
            )


def _is_lost(row: Row) -> bool:
    is_ruler = len(row.cells) == 1 and not row.cells[0].strip("#")
    return not is_ruler and bool(_SPREADSHEET_FAULT.fullmatch(row.cells[0]))


def _margin(row: Row) -> int:
    return next(index for index, cell in enumerate(row.cells) if cell)


def _number(cell: str) -> float:
    try:
        return np.nan if "_" in cell else float(cell)
    except ValueError:
        return np.nan
