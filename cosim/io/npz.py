"""NumPy's .npz, holding arrays of numbers and one JSON text. It is data, and never a pickle."""

import json
import os
import zipfile
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from cosim.errors import InputError
from cosim.io.atomic import replacing
from cosim.io.decoding import parse_json
from cosim.io.plain_data import JsonObject
from cosim.io.zips import ZIP_FAULTS

Arrays = dict[str, NDArray[Any]]
_DESCRIPTION = "description"
_MOST_BYTES = 2**31


def write_archive(
    path: Path, kind: str, version: int, description: Mapping[str, object], arrays: Arrays
) -> None:
    """The file is whole or as it was, whenever the process is killed."""
    text = json.dumps({"kind": kind, "format": version, **description}).encode()
    content: dict[str, Any] = {_DESCRIPTION: np.frombuffer(text, np.uint8), **arrays}
    with replacing(path) as partial, partial.open("wb") as file:
        np.savez(file, **content)
        file.flush()
        os.fsync(file.fileno())


def kind_in(path: Path) -> str:
    """Empty if the file cannot be read."""
    try:
        return str(_read(path, "")[0])
    except InputError:
        return ""


def read_archive(path: Path, kind: str, version: int) -> tuple[JsonObject, Arrays]:
    """Raises InputError."""
    found, number, description, arrays = _read(path, kind)
    if found != kind:
        raise InputError(f"{path} is a {found}, not a {kind}.")
    if number != version:
        raise InputError(f"{path} has format {number!r}, but this release reads format {version}.")
    return description, arrays


def _read(path: Path, kind: str) -> tuple[object, object, JsonObject, Arrays]:
    try:
        with zipfile.ZipFile(path) as archive:
            if sum(entry.file_size for entry in archive.infolist()) > _MOST_BYTES:
                raise InputError("it unpacks to more than 2 GB")
            arrays = {}
            for name in archive.namelist():
                with archive.open(name) as entry:
                    array = np.lib.format.read_array(entry, allow_pickle=False)
                arrays[name.removesuffix(".npy")] = array
        description = parse_json(arrays.pop(_DESCRIPTION).tobytes().decode())
        found, number = description.pop("kind"), description.pop("format")
    except OSError as error:
        raise InputError(f"{path} cannot be read: {error.strerror}.") from None
    except (KeyError, TypeError, AttributeError):
        raise InputError(f"{path} is not a {kind} that thermal-cosim wrote.") from None
    except (*ZIP_FAULTS, ValueError, MemoryError) as error:
        raise InputError(f"{path} is damaged, or is not a {kind}: {error}.") from None
    return found, number, description, arrays
