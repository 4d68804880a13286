"""The folder that a command writes to, and the names of its files."""

import os
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path

from cosim.errors import InputError
from cosim.io.disk import writing_to

SUMMARY, REPORT, PARQUET, CSV = "summary.json", "report.html", "results.parquet", "results.csv"
UNFINISHED, PROGRESS = "unfinished", "progress.npz"
"""The folder that holds a run's rows until it ends, and its checkpoint there."""
_USUAL = (SUMMARY, REPORT, PARQUET, CSV)


def can_resume(folder: Path) -> bool:
    return (folder / UNFINISHED / PROGRESS).is_file()


def part(folder: Path, number: int) -> Path:
    """A Parquet file is whole only when it is closed, so each checkpoint ends one."""
    return folder / UNFINISHED / f"rows-{number:06}.parquet"


def closed_parts(folder: Path) -> list[Path]:
    return sorted((folder / UNFINISHED).glob("rows-*.parquet"))


def drop_checkpoint(folder: Path) -> None:
    for path in (
        folder / UNFINISHED / PROGRESS,
        *(folder / UNFINISHED).glob(".*.partial"),
        *closed_parts(folder),
    ):
        path.unlink(missing_ok=True)


def check_folder(folder: Path, overwrite: bool, more: Sequence[str] = ()) -> None:
    """Raise InputError unless results, and `more` files, can go there without loss."""
    existing = next(path for path in (folder, *folder.absolute().parents) if path.exists())
    if not existing.is_dir():
        raise InputError(f"--out: {existing} is a file, not a folder.")
    if not os.access(existing, os.W_OK):
        raise InputError(f"--out: {existing} cannot be written to.")
    if not overwrite and any((folder / name).exists() for name in (*_USUAL, *more)):
        raise InputError(
            f"--out: {folder} already holds results. Name another folder, or add --overwrite."
        )


def clear_folder(folder: Path, more: Sequence[str] = ()) -> None:
    """Make the folder. Files of an earlier run go, so that none is taken for this run's."""
    try:
        with writing_to(folder):
            folder.mkdir(parents=True, exist_ok=True)
        drop_checkpoint(folder)
        for name in (*_USUAL, *more):
            (folder / name).unlink(missing_ok=True)
    except OSError as error:
        raise InputError(f"{error.filename} cannot be written to: {error.strerror}.") from None


@contextmanager
def filling(folder: Path, more: Sequence[str] = ()) -> Iterator[None]:
    """Around the writing of all of a command's files. Half of them would block the next try."""
    clear_folder(folder, more)
    with writing_to(folder):
        try:
            yield
        except BaseException:
            clear_folder(folder, more)
            raise
