"""What users stored with an earlier release still opens. Never regenerate tests/stored."""

import math
import shutil
import zipfile
from pathlib import Path

import fmpy
import pytest
import pythonfmu
from pytest import approx

import cosim

RELEASES = sorted(Path(__file__).with_name("stored").iterdir())
FINAL_TEMPERATURE = 60 - 40 / math.e
pytestmark = pytest.mark.parametrize("folder", RELEASES, ids=lambda folder: folder.name)


def test_a_scenario_and_its_results(folder):
    stored, again = cosim.Result.open(folder), cosim.run(folder / "plant.toml")
    assert stored.frame()["tank.temperature"].iloc[-1] == approx(FINAL_TEMPERATURE)
    assert cosim.compare([stored, again]).kpis == approx({"heat_kwh": 0}, abs=1e-9)


@pytest.mark.parametrize(
    ("name", "output"), [("model", "temperature"), ("plant", "tank.temperature")]
)
def test_an_exported_fmu(folder, tmp_path, name, output):
    path = shutil.copy(folder / f"{name}-without-binaries.zip", tmp_path / "stored.fmu")
    identifier = fmpy.read_model_description(path).coSimulation.modelIdentifier
    with zipfile.ZipFile(path, "a") as archive:
        binary = next(Path(pythonfmu.__file__).parent.rglob("linux64/*.so"))
        archive.write(binary, f"binaries/linux64/{identifier}.so")
    result = fmpy.simulate_fmu(str(path), stop_time=300, output_interval=60)
    assert result[output][-1] == approx(FINAL_TEMPERATURE)
