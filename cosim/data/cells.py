"""Split text into rows of cells. A row keeps its line, so that a message can name the place."""

import csv
import gc
import io
import re
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import NamedTuple

from cosim.errors import InputError

MOST_LINES = 20_000_000
MOST_CELLS = 150_000_000
SPACES = " "
# A unit stays with its name, and a time of day with its date.
_WORD = re.compile(
    r'"[^"]*"|\d{1,4}[-/.]\d\d?[-/.]\d{1,4} +\d\d?:\S+(?: [AP]M\b)?'
    r"|\S+(?: [\[(][^\])]{0,40}[\])])?"
)


class Row(NamedTuple):
    line: int
    cells: list[str]

    def cell(self, column: int) -> str:
        return self.cells[column] if column < len(self.cells) else ""


class LimitError(InputError):
    """A file is too large to read."""


def check_size(path: Path, lines: int, cells: int) -> None:
    for count, most, what in ((lines, MOST_LINES, "lines"), (cells, MOST_CELLS, "cells")):
        if count > most:
            raise LimitError(f"{path} has more than the limit of {most:,} {what}.")


@contextmanager
def without_collection() -> Iterator[None]:
    """Python would search millions of new rows for cycles, which takes longer than making them."""
    was_on = gc.isenabled()
    gc.disable()
    try:
        yield
    finally:
        if was_on:
            gc.enable()


def delimiter_of(text: str) -> str:
    """The mark that most rows have. Titles are outvoted, and a comma may be a decimal mark."""
    if stated := re.match(r'"?sep=([,;|\t])', text):
        return stated[1]
    last, first = _sample(text[-100_000:], -50, None), _sample(text[:100_000], 0, 200)
    numeric = [line for line in last if re.search(r"^[-+.]?\d|[,;|\t] *[-+.]?\d[\d.,]*$", line)]
    for lines in (last, numeric, first):
        for mark in "\t;,|":
            if sum(mark in line for line in lines) <= len(lines) / 2:
                continue
            # The commas may be decimal marks, in a table that is shorter than its titles.
            rivals = (("\t", numeric), (";", numeric), ("|", first)) if mark == "," else ()
            in_all = (each for each, rows in rivals if rows and all(each in row for row in rows))
            return next(in_all, mark)
    return SPACES if sum(" " in line for line in numeric) > len(numeric) / 2 else ","


def _sample(text: str, first: int, end: int | None) -> list[str]:
    lines = (re.sub(r'"[^"]*"', "x", line).strip() for line in text.rstrip().split("\n")[first:end])
    return [line[:2000] for line in lines if line and not line.startswith("#")]


def split(text: str, delimiter: str, path: Path) -> Iterator[tuple[int, Iterable[str]]]:
    """Each line's number and cells."""
    # Aligned columns have many spaces to a cell, but a cell takes at least two characters.
    marks = text.count(delimiter) if delimiter != SPACES else min(text.count(" "), len(text) // 4)
    check_size(path, text.count("\n"), marks)
    if delimiter == SPACES:
        for number, line in enumerate(text.split("\n"), 1):
            line = line.partition("!")[0]  # As in TRNSYS's files.
            is_plain = not re.search(r'["\[(:]', line)
            yield number, line.split() if is_plain else (w.strip('"') for w in _WORD.findall(line))
        return
    reader = csv.reader(io.StringIO(text), delimiter=delimiter, skipinitialspace=True)
    swallowed = re.compile(rf"\n\d[^\n{delimiter}]*[{delimiter}]")
    before = 0
    try:
        for cells in reader:
            if reader.line_num > before + 1 and any(map(swallowed.search, cells)):
                raise csv.Error("a quotation mark is not closed, so it takes in the rows below")
            before = reader.line_num
            yield before, cells
    except csv.Error as error:
        raise InputError(f"{path}, line {before + 1}: {error}.") from None
