"""Talk to EnergyPlus's process, and read its reasons when it fails."""

import os
import re
import sys
from pathlib import Path

from cosim import InputError
from cosim.extend import ChildEndedError, ChildProcess, JsonObject

MOST_MESSAGES = 6


class EnergyPlusProcess:
    """Every failure is an InputError, after which nothing of the child is left."""

    def __init__(self, timeout: float) -> None:
        search_path = os.pathsep.join(str(Path(entry).absolute()) for entry in sys.path)
        try:
            self._child = ChildProcess("fmus.energyplus.worker", {"PYTHONPATH": search_path})
        except OSError as error:
            raise InputError(f"EnergyPlus could not be started: {error}") from None
        self._timeout, self.close = timeout, self._child.close

    def send(self, message: object) -> None:
        if not self.close.alive:
            raise InputError("EnergyPlus has ended.")
        self._child.send(message)

    def receive(self) -> JsonObject:
        message: JsonObject = {}
        while not message:
            try:
                message = self._child.receive(self._timeout)
            except ChildEndedError as error:
                raise self._failure(str(error)) from None
        if "failure" in message:
            raise self._failure(message["failure"])
        return message

    def messages(self, pattern: str) -> list[str]:
        """The entries of the .err file that start so, each on one line."""
        path = self._child.work / "eplusout.err"
        text = path.read_text("utf-8", "replace") if path.is_file() else ""
        text = re.sub(r"\n\s*\*\*\s+~~~\s+\*\*", " ", text)
        text = re.sub(r".*HVACTemplate:\* objects found.*", "", text)  # We do expand them.
        lines = (" ".join(line.replace("**", " ").split()) for line in text.splitlines())
        found = (line.replace(" ", ": ", 1)[:500] for line in lines if re.match(pattern, line))
        return list(dict.fromkeys(found))

    def _failure(self, cause: str) -> InputError:
        errors = self.messages("Severe |Fatal ") or self.messages("Warning ")[-2:]
        if len(errors) > MOST_MESSAGES:
            left_out = f"({len(errors) - MOST_MESSAGES} more)"
            errors = [*errors[: MOST_MESSAGES - 2], left_out, *errors[-2:]]
        said = " Its .err file says: " + " | ".join(errors) if errors else self._child.last_output()
        self.close()
        return InputError(f"EnergyPlus {cause}.{said}")
