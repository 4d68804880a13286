"""What users stored with an earlier release still opens. Never regenerate tests/stored."""

import json
import math
import shutil
import zipfile
from pathlib import Path

import fmpy
import pytest
import pythonfmu
from pytest import approx

import cosim
from tests.demand import demand
from tests.rig import Rig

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
    path = with_binary(folder, name, tmp_path)
    result = fmpy.simulate_fmu(str(path), stop_time=300, output_interval=60)
    assert result[output][-1] == approx(FINAL_TEMPERATURE)


def with_binary(folder, name, tmp_path):
    path = shutil.copy(folder / f"{name}-without-binaries.zip", tmp_path / "stored.fmu")
    identifier = fmpy.read_model_description(path).coSimulation.modelIdentifier
    with zipfile.ZipFile(path, "a") as archive:
        binary = next(Path(pythonfmu.__file__).parent.rglob("linux64/*.so"))
        archive.write(binary, f"binaries/linux64/{identifier}.so")
    return path


@pytest.mark.parametrize(
    ("name", "output", "reward"), [("score", "reward", 12), ("scored-plant", "score.reward", 6)]
)
def test_a_serialised_state_of_models_that_have_grown(folder, tmp_path, name, output, reward):
    """The state is of 08:30. An hour of warm water earns 6, and the plant's draw ends at 09:00."""
    unpacked = fmpy.extract(with_binary(folder, name, tmp_path), tmp_path / "unpacked")
    model = fmpy.read_model_description(unpacked)
    fmu = fmpy.instantiate_fmu(str(unpacked), model)
    fmu.setupExperiment()
    fmu.enterInitializationMode()
    fmu.exitInitializationMode()
    fmu.setFMUstate(fmu.deSerializeFMUstate((folder / f"{name}-state.json").read_bytes()))
    for minute in range(510, 600):
        fmu.doStep(minute * 60.0, 60.0)
    found = fmu.getReal(
        [each.valueReference for each in model.modelVariables if each.name == output]
    )
    fmu.terminate()
    fmu.freeInstance()
    assert found == approx([reward])


def test_a_policy(folder):
    assert cosim.run(folder / "task.toml", controller=folder / "policy.npz").kpis == {"profit": 120}


def test_a_checkpoint(folder, tmp_path):
    shutil.copy(folder / "checkpoint.npz", tmp_path)
    options = json.loads((folder / "training-options.json").read_text())
    result = cosim.train(folder / "task.toml", out=tmp_path, options=options)
    assert result.summary["notes"] == ["It went on from 4,608 decisions."]
    assert result.kpis["profit"] == 120


def test_a_forecaster_of_each_model(folder):
    frame, stored = demand(60), folder / "forecasters"
    for name, expected in json.loads((stored / "forecasts.json").read_text()).items():
        forecast = cosim.Forecaster.load(stored / f"{name}.npz").predict(frame, frame.index[-24])
        assert forecast.tolist() == approx(expected, rel=1e-4), name


@pytest.mark.parametrize("name", ["surrogate", "narx"])
def test_an_identified_system(folder, name):
    expected = json.loads((folder / "identified" / "powers.json").read_text())[name]
    rig = Rig(
        "surrogate",
        file=folder / "identified" / f"{name}.npz",
        hot_water=300,
        solar=2000,
        space_heating=2500,
    )
    assert [rig.step(1800)["auxiliary"] for _ in expected] == approx(expected)


def test_a_sweep_and_the_log_of_a_killed_run(folder):
    assert cosim.Result.open(folder / "sweep").frame()["seed"].tolist() == [1, 2]
    assert cosim.Result.open(folder / "killed").frame()["tank.temperature"].is_monotonic_increasing


def test_a_run_that_was_killed_after_a_checkpoint(folder, tmp_path):
    out = shutil.copytree(folder / "stopped", tmp_path / "out")
    kept = cosim.Result.open(out).frame()["tank.temperature"].tolist()
    whole = cosim.run(folder / "plant.toml", out=out).frame()["tank.temperature"].tolist()
    assert 0 < len(kept) < len(whole)
    assert whole[: len(kept)] == approx(kept)
    assert whole[-1] == approx(FINAL_TEMPERATURE)
