"""The rules that an FMU from EnergyPlusToFMU has, but does not declare."""

import re
import shutil
from contextlib import suppress
from datetime import datetime, time
from pathlib import Path
from time import monotonic, sleep

import psutil

from cosim.errors import InputError
from cosim.fmi.importing.archive import Archive
from cosim.fmi.importing.session import FmuSession, Values
from cosim.model.component import RunContext
from cosim.units.time import DAY


def idf_name(archive: Archive) -> str | None:
    """None unless the FMU is one of these."""
    idfs = [name for name in archive.names if re.fullmatch(r"resources/[^/]+\.idf", name, re.I)]
    is_marked = "resources/variables.cfg" in archive.names or re.search(
        "energyplus|idf-to-fmu", archive.model.generationTool or "", re.I
    )
    return idfs[0] if idfs and is_marked and not archive.is_python else None


def start_time(run: RunContext) -> float:
    """Its time is the seconds since 1 January of a year without a leap day."""
    day = datetime(
        2001, run.start.month, min(run.start.day, 28) if run.start.month == 2 else run.start.day
    )
    return (day - datetime(2001, 1, 1)).total_seconds()


def check(archive: Archive, run: RunContext, period: float) -> None:
    text = re.sub(r"!.*", "", archive.read(str(idf_name(archive))).decode("latin-1"))
    problems = []
    per_hour = re.search(r"(?:^|;)\s*Timestep\s*,\s*([1-9]\d*)", text, re.I)
    if per_hour is None:
        problems.append("its IDF has no Timestep object, so its step is not known.")
    elif (step := 3600 / int(per_hour[1])) != period:
        problems.append(
            f"its IDF has a time step of {step:g} s, but it would be stepped at {period:g} s. "
            f'Give the slave period = "{step:g} s".'
        )
    if run.start.time() != time() or (run.duration or 0) % DAY:
        problems.append("EnergyPlus runs whole days only. Start at midnight, and run whole days.")
    if shutil.which("energyplus") is None:
        problems.append("it starts the program `energyplus`, which is not on the PATH.")
    if problems:
        raise InputError(*problems)


def fatal_error(folder: Path) -> str:
    """If EnergyPlus rejects its input, the FMU waits for it for ever."""
    for path in folder.glob("Output_EPExport_*/*.err"):
        with suppress(OSError):
            lines = re.findall(
                r"\*\*\s*(?:Severe|Fatal)\s*\*\*.*", path.read_text(errors="replace")
            )
            if any("Fatal" in line for line in lines):
                return "EnergyPlus stopped: " + " ".join(" ".join(lines[-4:]).split())
    return ""


class EnergyPlusSession(FmuSession):
    """If EnergyPlus dies, the FMU goes on returning OK and zeros. So its process is watched."""

    def exchange(self, inputs: Values) -> None:
        """It has no values until EnergyPlus has started."""

    def begin(self, inputs: Values) -> Values:
        """Only the first inputs that are set before a step count, so the step must set them."""
        calls, self.setup.inputs = self.setup.inputs, ()
        try:
            return super().begin([])
        finally:
            self.setup.inputs = calls

    def _begun(self) -> None:
        self._children = psutil.Process().children(recursive=True)
        self._had_values = True

    def step(self, t: float, dt: float, inputs: Values) -> tuple[Values, float | None]:
        outputs, end = super().step(t, dt, inputs)
        if self._had_values and not any(outputs):
            # A dying process closes its connection a moment before it is gone.
            patience = monotonic() + 0.5
            while any(map(_is_alive, self._children)) and monotonic() < patience:
                sleep(0.01)
        self._had_values = any(outputs)
        is_last = self.setup.start_time + t + dt >= (self.setup.stop_time or 0)
        # After the last step, EnergyPlus ends by itself.
        if not any(map(_is_alive, self._children)) and not (is_last and any(outputs)):
            raise InputError("EnergyPlus has died, so the FMU's outputs mean nothing.")
        return outputs, end


def _is_alive(process: psutil.Process) -> bool:
    with suppress(psutil.Error):
        return bool(process.is_running() and process.status() != psutil.STATUS_ZOMBIE)
    return False
