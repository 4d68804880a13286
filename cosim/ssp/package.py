"""The files of a package: an `.ssp` archive, or what lies around an `.ssd` file."""

import posixpath
import re
import shutil
import tempfile
import zipfile
from collections import Counter
from pathlib import Path
from urllib.parse import unquote, urlsplit
from urllib.request import url2pathname

from cosim.errors import InputError, at, unknown
from cosim.io.zips import ZIP_FAULTS, check_size, escapes
from cosim.scenario.scenario import Scenario

MAIN = "SystemStructure.ssd"
_ZIP_FAULTS = (*ZIP_FAULTS, OSError, ValueError)


def proxied(source: str) -> str | None:
    """The file behind a source by which the Open Simulation Platform asks for its own process."""
    match = re.fullmatch(r"proxyfmu://(?:localhost|127\.0\.0\.1)/?\?file=(.+)", source.strip())
    return match[1] if match else None


class Package:
    """Only the files that are asked for are unpacked. The scenario removes them when it closes."""

    def __init__(self, path: Path, scenario: Scenario) -> None:
        self.path, self._scenario = path, scenario
        self._archive: zipfile.ZipFile | None = None
        self._shown: dict[Path, str] = {path: str(path)}
        self._unpacked: dict[str, Path] = {}
        self._entries: dict[str, zipfile.ZipInfo] = {}
        self.main, self._base = path, ""
        if path.suffix.lower() == ".ssp":
            with at(path):
                self._open()
                main = self._main_entry()
                self.main, self._base = self._unpack(main), posixpath.dirname(main)

    def _open(self) -> None:
        resources = self._scenario.resources
        try:
            self._archive = resources.enter_context(zipfile.ZipFile(self.path))
        except _ZIP_FAULTS as error:
            raise InputError(f"this is not a readable zip archive: {error}.") from None
        check_size(self._archive)
        # Some tools on Windows write backslashes.
        names = [name.replace("\\", "/").removeprefix("./") for name in self._archive.namelist()]
        self._entries = dict(zip(names, self._archive.infolist(), strict=True))
        for name, count in Counter(names).items():
            if escapes(name):
                raise InputError(f'the entry "{name}" leads out of the archive.')
            if count > 1 and not name.endswith("/"):
                raise InputError(f'the archive has {count} entries named "{name}".')
        self._folder = Path(resources.enter_context(tempfile.TemporaryDirectory(prefix="cosim-")))
        self._scenario.unpacked = self._folder.resolve()

    def _main_entry(self) -> str:
        """An archive that was made by hand may have it in a folder, or under another name."""
        found = [
            name
            for name in self._entries
            if name.lower().endswith(".ssd") and not name.startswith("__MACOSX/")
        ]
        usual = [name for name in found if posixpath.basename(name) == MAIN] or found
        main, notes = usual[0] if len(usual) == 1 else MAIN, self._scenario.notes
        if main != MAIN:
            notes[main] = f"{self.path} has no {MAIN} at its top, so {main} is run."
        for name in found:
            if name != main and posixpath.dirname(name) == posixpath.dirname(main):
                notes[name] = f"{self.path}: {main} is run, not the variant {name}."
        return main

    def shown(self, file: Path) -> str:
        """A file's name in messages."""
        return self._shown[file]

    def file(self, source: str) -> Path:
        """The file that a `source` URI names. Raises InputError."""
        try:
            uri = urlsplit(source.strip().replace("\\", "/"))
        except ValueError:
            raise InputError(f'the source "{source}" is not a URI.') from None
        if uri.scheme not in ("", "file") or uri.netloc or uri.path.startswith("//"):
            raise InputError(f'the source "{source}" is not a local file. Nothing is fetched.')
        if uri.query or uri.fragment:
            raise InputError(
                f'the source "{source}" has a query or fragment, which is unsupported.'
            )
        if self._archive is not None:
            name = posixpath.normpath(posixpath.join(self._base, unquote(uri.path)))
            if uri.scheme or escapes(name):
                raise InputError(f'the source "{source}" leads out of the archive.')
            return self._unpack(name)
        file = self.path.parent / url2pathname(uri.path)
        if not file.is_file():
            raise InputError(f"the file {file} does not exist.")
        self._shown[file] = str(file)
        self._scenario.files.append(file.resolve())
        return file

    def _unpack(self, name: str) -> Path:
        assert self._archive is not None
        if name in self._unpacked:
            return self._unpacked[name]
        if name not in self._entries:
            raise InputError(f"the archive has {unknown('file', name, self._entries)}")
        size = self._entries[name].file_size
        if size > shutil.disk_usage(self._folder).free / 2:
            raise InputError(f"{name} unpacks to {size:,} bytes, over half the free disk space.")
        # A folder for each file keeps apart names that differ only in case.
        file = self._folder / str(len(self._unpacked)) / posixpath.basename(name)
        try:
            file.parent.mkdir(exist_ok=True)
            with self._archive.open(self._entries[name]) as packed, file.open("wb") as copy:
                shutil.copyfileobj(packed, copy)
        except _ZIP_FAULTS as error:
            raise InputError(f"{name} cannot be unpacked: {error}.") from None
        self._unpacked[name], self._shown[file] = file, f"{self.path}/{name}"
        return file
