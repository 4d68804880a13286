"""Rewrite an IDF, so that EnergyPlus simulates the run's days at the run's time step."""

import re
from collections import Counter
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from pathlib import Path

from cosim import InputError
from cosim.extend import located, read_text
from fmus.energyplus import package, templates
from fmus.energyplus.period import Period
from fmus.energyplus.ports import Request

Fields = list[str]
"""An object: its class, and then its fields."""

# Nobody reads these files, and at short steps they cost time and disk.
_REPORTS = r"output:(variable|meter|table|sqlite|json).*|outputcontrol:files"
_FILE_FIELDS = {"schedule:file": 3, "schedule:file:shading": 1, "construction:windowdatafile": 2}
_DEFAULT_STEPS_PER_HOUR = 6


class Idf:
    def __init__(self, path: Path, extra_objects: str) -> None:
        self.path = path
        text = read_text(path)
        self._pieces = _split(text, str(path)) + _split(extra_objects, "extra_objects")
        self._objects = [_fields(piece) for piece in self._pieces]
        self.unexpanded = self.text() if self._find("hvactemplate:.*") else ""
        """The text as it was given, if it has templates."""
        if self._find("externalinterface.*"):
            raise InputError(
                f"{path} has ExternalInterface objects, which wait for another master. "
                "Remove them, and name the variables under outputs and actuators."
            )

    def _find(self, classes: str) -> list[Fields]:
        return [fields for fields in self._objects if re.fullmatch(classes, fields[0], re.I)]

    def _take(self, classes: str) -> list[Fields]:
        """Remove objects. Their lines stay, so EnergyPlus's line numbers fit the user's file."""
        found = self._find(classes)
        for index, fields in enumerate(self._objects):
            if re.fullmatch(classes, fields[0], re.I):
                self._remove(index)
        return found

    def _remove(self, index: int) -> None:
        self._pieces[index] = "\n" * self._pieces[index].count("\n")
        self._objects[index] = [""]

    def _add(self, *fields: object) -> None:
        self._objects.append([str(field) for field in fields])
        self._pieces.append("\n" + ",".join(self._objects[-1]))

    def text(self) -> str:
        return "".join(piece + ";" * bool(piece.strip()) for piece in self._pieces) + "\n"

    @contextmanager
    def naming_version(self) -> Iterator[None]:
        """Fields move between versions, and the errors that this causes do not say so."""
        try:
            yield
        except InputError as error:
            stated = _padded(self._find("version"), ["Version"], 2)[1]
            version = tuple(map(int, re.findall(r"\d+", stated)[:2]))
            if not version or version == package.VERSION:
                raise
            ours = ".".join(map(str, package.VERSION))
            cure = (
                "Convert it with IDFVersionUpdater, which comes with EnergyPlus's own installer"
                if version < package.VERSION
                else f"Save it for version {ours} in the tool that made it"
            )
            cause = f"it is written for EnergyPlus {stated}, but this is EnergyPlus {ours}. {cure}."
            raise InputError(cause, *error.problems) from None

    def expand_templates(self, timeout: float) -> list[str]:
        """Replace the HVACTemplate objects. Returns the warnings of ExpandObjects."""
        if not self.unexpanded:
            return []
        # It cuts long lines, and drops the whole of a line that holds a template.
        given = "".join(",\n".join(fields) + ";\n" for fields in self._objects if fields[0])
        pieces = _split(templates.expanded(given, timeout), "what ExpandObjects wrote")
        new = Counter(tuple(_fields(piece)) for piece in pieces)
        for index, fields in enumerate(self._objects):
            if new[tuple(fields)]:
                new[tuple(fields)] -= 1
            else:
                self._remove(index)
        warnings, errors = list[str](), list[str]()
        for kind, *rest in new.elements():
            if kind.lower() != "output:preprocessormessage":
                self._add(kind, *rest)
            elif "energy+.idd" not in (text := " ".join(rest[2:])).lower():  # None is installed.
                is_warning = rest[1].lower() in ("warning", "information")
                if "Not enough fields" in text:  # It goes on without that object.
                    is_warning, text = False, f"{text}. Add the missing fields, even if blank."
                (warnings if is_warning else errors).append(f"ExpandObjects says: {text}")
        if errors:
            raise InputError(*errors)
        return warnings

    def drives(self, actuator: Request) -> bool:
        """Whether the IDF's own programs hold this actuator."""
        wanted = [field.upper() for field in actuator.fields]
        return any(
            [field.upper() for field in fields[2:5]] == wanted
            for fields in self._find("energymanagementsystem:actuator")
        )

    def follow(self, period: Period) -> None:
        earlier = _padded(self._take("runperiod"), ["RunPeriod"], 9)
        first, last = period.first_day, period.last_day
        dates = (first.month, first.day, first.year, last.month, last.day, last.year)
        # The year sets the day of the week. The switches for holidays and daylight saving stay.
        self._add("RunPeriod", "Co-simulation", *dates, "", *earlier[9:])
        control = _padded(self._take("simulationcontrol"), ["SimulationControl"], 6)
        self._add(*control[:4], "No", "Yes", *control[6:])
        steps = 3600 // period.time_step
        earlier_steps = _padded(self._take("timestep"), ["Timestep"], 2)[1]
        self._add("Timestep", steps)
        for sizing in self._take("sizing:parameters"):
            # This window is counted in steps. It must keep its length, or the sizes would change.
            if len(sizing) > 3 and sizing[3]:
                ratio = steps / self._number(earlier_steps or _DEFAULT_STEPS_PER_HOUR, "Timestep")
                sizing[3] = str(max(round(self._number(sizing[3], sizing[0]) * ratio), 1))
            self._add(*sizing)

    def _number(self, text: str | int, place: str) -> float:
        try:
            if float(text) >= 1:
                return float(text)
        except ValueError:
            pass
        raise InputError(f'{self.path}, {place}: expected a number of steps, not "{text}".')

    def report(self, outputs: Iterable[Request]) -> None:
        self._take(_REPORTS)
        self._add("Output:VariableDictionary", "Regular")
        # For every key, so that a wrong key can be answered with the right ones.
        for name in sorted({item.fields[1] for item in outputs if item.kind == "variable"}):
            self._add("Output:Variable", "*", name, "RunPeriod")
        # Without this, some outputs are not worked out before the first step.
        keys = [key for fields in self._take("output:diagnostics") for key in fields[1:] if key]
        self._add("Output:Diagnostics", *keys, "ReportDuringWarmup")

    def locate_files(self) -> None:
        """EnergyPlus runs in another folder, so the files that the IDF names need full paths."""
        for name, index in _FILE_FIELDS.items():
            for fields in self._take(name):
                if len(fields) > index and fields[index]:
                    file = located(self.path.parent, fields[index].replace("\\", "/"))
                    if not file.is_file():
                        raise InputError(f"{self.path}, {fields[0]}: {file} does not exist.")
                    fields[index] = str(file)
                self._add(*fields)


def _split(text: str, place: str) -> list[str]:
    *pieces, rest = re.sub(r"!.*", "", text).split(";")
    if rest.strip():
        raise InputError(
            f'{place} is not in IDF syntax: no ";" ends {" ".join(rest.split())[:60]!r}.'
        )
    return pieces


def _fields(piece: str) -> Fields:
    return [field.strip() for field in piece.split(",")]


def _padded(found: list[Fields], default: Fields, length: int) -> Fields:
    fields = found[0] if found else default
    return fields + [""] * (length - len(fields))
