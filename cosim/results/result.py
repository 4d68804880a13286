"""A finished run, and the folder that holds it."""

from __future__ import annotations

import io
import json
import os
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any

from cosim.errors import InputError

if TYPE_CHECKING:
    import pandas as pd

FORMAT = 1
PARQUET_FORMAT = 1
SUMMARY, REPORT, PARQUET, CSV = "summary.json", "report.html", "results.parquet", "results.csv"
POLICY, CHECKPOINT, FORECASTER = "policy.npz", "checkpoint.npz", "forecaster.npz"
_USUAL = (SUMMARY, REPORT, PARQUET, CSV)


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
            summary = json.loads(path.read_text(encoding="utf-8-sig"))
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

        if self.folder and self.summary.get("status") == "running":
            return _live_log(self.folder / CSV, self.summary["units"])
        source = self._recorded if self.folder is None else self.folder / PARQUET
        if source is None or (isinstance(source, Path) and not source.is_file()):
            raise InputError("this result has no recorded variables.")
        table = parquet.read_table(source)
        frame = table.to_pandas()
        frame.attrs["units"] = json.loads(table.schema.metadata[b"units"])
        return frame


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
        folder.mkdir(parents=True, exist_ok=True)
        for name in (*_USUAL, *more):
            (folder / name).unlink(missing_ok=True)
    except OSError as error:
        raise InputError(f"{error.filename} cannot be written to: {error.strerror}.") from None


def parquet_metadata(units: Mapping[str, str | None]) -> dict[str, str]:
    return {"format": str(PARQUET_FORMAT), "units": json.dumps(units)}


def write_summary(summary: dict[str, Any], folder: Path) -> None:
    partial = folder / f".{SUMMARY}.partial"
    partial.write_text(json.dumps(summary, indent=1, ensure_ascii=False) + "\n", "utf-8")
    partial.replace(folder / SUMMARY)
