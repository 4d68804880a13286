"""Rewrite an IDF, so that EnergyPlus simulates the run's days at the run's time step."""

import re
from collections.abc import Iterable
from pathlib import Path

from cosim import InputError
from cosim.extend import located, read_text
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
        self._objects = [[field.strip() for field in piece.split(",")] for piece in self._pieces]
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
                self._pieces[index] = "\n" * self._pieces[index].count("\n")
                self._objects[index] = [""]
        return found

    def _add(self, *fields: object) -> None:
        self._objects.append([str(field) for field in fields])
        self._pieces.append("\n" + ",".join(self._objects[-1]))

    def text(self) -> str:
        return "".join(piece + ";" * bool(piece.strip()) for piece in self._pieces) + "\n"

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


def _padded(found: list[Fields], default: Fields, length: int) -> Fields:
    fields = found[0] if found else default
    return fields + [""] * (length - len(fields))
