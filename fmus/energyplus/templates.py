"""Run ExpandObjects, which turns HVACTemplate objects into those that EnergyPlus simulates."""

import subprocess
import tempfile
from pathlib import Path

from cosim import InputError
from fmus.energyplus import package


def expanded(text: str, timeout: float) -> str:
    program = package.expand_objects()
    with tempfile.TemporaryDirectory(prefix="cosim-") as folder:
        Path(folder, "in.idf").write_text(text, encoding="utf-8")
        try:
            done = subprocess.run(
                [program],
                cwd=folder,
                stdin=subprocess.DEVNULL,
                capture_output=True,
                timeout=timeout,
                check=False,
            )
        except subprocess.TimeoutExpired:
            raise InputError(f"ExpandObjects did not end within {timeout:g} s.") from None
        except OSError as error:
            raise InputError(f"ExpandObjects could not be started: {error}") from None
        result = Path(folder, "expanded.idf")
        if done.returncode or not result.is_file():
            printed = " ".join((done.stdout + done.stderr).decode(errors="replace").split())
            raise InputError(
                f"ExpandObjects failed on the HVACTemplate objects, with status {done.returncode}. "
                f"It printed: {printed[:400]}"
            )
        return result.read_text("utf-8", "replace")
