"""A finished run, and the folder that holds it."""

from __future__ import annotations

import errno
import io
import json
import os
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import TYPE_CHECKING, Any

from cosim.errors import InputError, RunError
from cosim.model.text import parse_json
from cosim.model.whole import write_whole

if TYPE_CHECKING:
    import pandas as pd

FORMAT = 1
PARQUET_FORMAT = 1
SUMMARY, REPORT, PARQUET, CSV = "summary.json", "report.html", "results.parquet", "results.csv"
POLICY, CHECKPOINT, FORECASTER = "policy.npz", "checkpoint.npz", "forecaster.npz"
UNFINISHED, PROGRESS = "unfinished", "progress.npz"
"""The folder that holds a run's rows until it ends, and its checkpoint there."""
_USUAL = (SUMMARY, REPORT, PARQUET, CSV)
_WRITE_FAULTS: dict[int | None, str] = {
    errno.ENOSPC: "the disk is full",
    errno.EDQUOT: "the disk quota is used up",
    errno.EFBIG: "a file has reached the greatest size allowed",
    errno.EROFS: "the disk is read-only",
    errno.EIO: "the disk reports an error",
}


class Result:
    """The outcome of a command.

    `summary` is the content of `summary.json`. `folder` is None if no files were written.
    """

    def __init__(self, summary: dict[str, Any], folder: Path | None, recorded: Any = None) -> None:
        self.summary, self.folder = summary, folder
        self._recorded = recorded

    @classmethod
    def open(cls, folder: str | Path) -> Result:
        """Read what an earlier command wrote to this folder."""
        path = Path(folder) / SUMMARY
        try:
            summary = parse_json(path.read_text(encoding="utf-8-sig"))
            version, _ = summary["format"], summary["kpis"].items()
        except OSError as error:
            raise InputError(
                f"{path} cannot be read: {error.strerror}. Name a run's --out folder."
            ) from None
        except (ValueError, KeyError, TypeError, AttributeError):
            raise InputError(f"{path} is not the summary of a run.") from None
        if version != FORMAT:
            raise InputError(
                f"{path} has format {version!r}, but this release reads format {FORMAT}."
            )
        return cls(summary, Path(folder))

    @property
    def kpis(self) -> dict[str, float]:
        return dict(self.summary["kpis"])

    def frame(self) -> pd.DataFrame:
        """The recorded variables. `attrs["units"]` maps each column to its unit."""
        import pyarrow.parquet as parquet

        source = self._recorded if self.folder is None else self.folder / PARQUET
        if self.folder and self.summary.get("status") == "running":
            if not can_resume(self.folder):
                return _live_log(self.folder / CSV, self.summary["units"])
            source = closed_parts(self.folder) or None
        if source is None or (isinstance(source, Path) and not source.is_file()):
            raise InputError("this result has no recorded variables.")
        try:
            table = parquet.read_table(source)
        except (OSError, ValueError) as error:
            raise InputError(f"{self.folder}: its rows cannot be read: {error}") from None
        frame = table.to_pandas()
        frame.attrs["units"] = json.loads(table.schema.metadata[b"units"])
        return frame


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


def _live_log(path: Path, units: dict[str, str]) -> pd.DataFrame:
    """Of a run that is under way, or was killed. A power cut may have left half a row."""
    import pandas as pd

    try:
        content = path.read_bytes()
    except OSError as error:
        raise InputError(f"{path} cannot be read: {error.strerror}.") from None
    time, *names = units
    frame = pd.read_csv(
        io.BytesIO(content[: content.rfind(b"\n") + 1]),
        header=0,
        names=[time, "timestamp", *names],
        parse_dates=["timestamp"],
    )
    frame.attrs["units"] = units
    return frame.astype(dict.fromkeys(frame.select_dtypes("integer"), float))


def check_folder(folder: Path, overwrite: bool, more: Sequence[str] = ()) -> None:
    """Raise ValueError unless results, and `more` files, can go there without loss."""
    existing = next(path for path in (folder, *folder.absolute().parents) if path.exists())
    if not existing.is_dir():
        raise ValueError(f"{existing} is a file, not a folder.")
    if not os.access(existing, os.W_OK):
        raise ValueError(f"{existing} cannot be written to.")
    if not overwrite and any((folder / name).exists() for name in (*_USUAL, *more)):
        raise ValueError(
            f"{folder} already holds results. Name another folder, or add --overwrite."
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
def writing_to(folder: Path, advice: str = "") -> Iterator[None]:
    """Put a full disk, or the like, into words."""
    try:
        yield
    except OSError as error:
        if error.errno not in _WRITE_FAULTS:
            raise
        raise RunError(
            f"{folder} cannot be written to: {disk_fault(error)}. {advice}".strip()
        ) from None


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


def disk_fault(error: OSError) -> str:
    return _WRITE_FAULTS.get(error.errno) or error.strerror or str(error)


def parquet_metadata(units: Mapping[str, str | None]) -> dict[str, str]:
    return {"format": str(PARQUET_FORMAT), "units": json.dumps(units)}


def write_summary(summary: dict[str, Any], folder: Path) -> None:
    write_whole(folder / SUMMARY, json.dumps(summary, indent=1, ensure_ascii=False) + "\n")
