import json
import pickle
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
from fmpy.validation import validate_fmu
from hypothesis import given, strategies
from pytest import approx

import cosim
from controllers.rl.policy import SantiagoDqn
from controllers.rl.policy_file import StoredPolicy

SHIPPED = SantiagoDqn.file.default
EXTENDS = 'format = 1\nextends = "santiago"\n'
FAILING = {
    "*_failures.model": "training",
    "*_failures.repair_time": "1 d",
    "demand.hourly_spread": 0.2,
}


def test_the_slave_decides_exactly_as_its_network_does_in_the_environment():
    layers, chosen = StoredPolicy.read(SHIPPED).layers, set()
    options = {"days": 40, "overrides": FAILING, "seed": 5}
    with cosim.Environment("santiago", training=False, episode="40 d", **options) as environment:
        values, is_over = environment.reset(options={"realisation": 0})[0], False
        while not is_over:
            for index, (weights, biases) in enumerate(layers):
                values = weights.astype(float) @ (values.clip(min=0) if index else values) + biases
            chosen.add(values.argmax())
            values, _, _, is_over, _ = environment.step(values.argmax())
        assert environment.kpis == cosim.run("santiago", controller=SHIPPED, **options).kpis
    assert len(chosen) > 4


def test_it_runs_compiled_without_the_learning_libraries(write):
    code = f"""
import sys
sys.modules.update(torch=None, gymnasium=None)
from cosim.cli.main import main
sys.argv[1:] = ["run", "santiago", "--days", "2", "--controller", {str(SHIPPED)!r}, "--out", "run"]
main()
"""
    subprocess.run([sys.executable, "-c", code], check=True)
    with cosim.Simulation("santiago", controller="dqn", days=2) as simulation:
        assert simulation._plant.is_compiled
        simulation.advance("2 d")
        assert simulation.kpis == cosim.Result.open("run").kpis


def test_its_fmu_makes_the_same_decisions(write):
    path = cosim.export(SHIPPED, "policy.fmu")
    assert validate_fmu(str(path)) == []
    ours, exported = (
        cosim.run("santiago", controller=controller, days=8, overrides=FAILING).kpis
        for controller in ("dqn", path)
    )
    assert ours == exported
    assert "| `solar_tank_temperature` | degC |" in cosim.describe(SHIPPED)


def test_it_keeps_its_own_times(write):
    slow = write("slow.toml", EXTENDS + 'slaves.controller.period = "3 h"')
    assert (
        cosim.run(slow, controller="dqn", days=2).kpis
        == cosim.run("santiago", controller="dqn", days=2).kpis
    )
    wrong = write("wrong.toml", EXTENDS + 'slaves.controller = { type = "dqn", period = "3 h" }')
    with pytest.raises(cosim.InputError, match="steps of 3 h from the run's start would miss them"):
        cosim.run(wrong)


def altered(change):
    arrays = dict(np.load(SHIPPED))
    description = json.loads(arrays["description"].tobytes())
    change(description, arrays)
    arrays["description"] = np.frombuffer(json.dumps(description).encode(), np.uint8)
    np.savez("policy.npz", **arrays)
    return "policy.npz"


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (
            lambda d, a: d["observations"][3].update(name="wind_speed"),
            'offers no observation "wind_speed"',
        ),
        (
            lambda d, a: d["observations"][3].update(unit="kg/s"),
            "observations.irradiance: roof.total is in W/m2, but this port takes kg/s",
        ),
        (lambda d, a: d["actions"][1].update(name="boiler"), 'controller has no output "chiller"'),
        (
            lambda d, a: (
                d["actions"].append(d["actions"][0] | {"name": "boiler"})
                or [c.append(0) for c in d["choices"]]
            ),
            "controller.boiler drives nothing",
        ),
        (lambda d, a: d["observations"].pop(), "policy.npz is damaged: its layers do not fit"),
        (lambda d, a: d["choices"].pop(), "does not fit its choices"),
        (lambda d, a: d.pop("timetable"), "'timetable' is missing"),
        (lambda d, a: d["timetable"].update(period=0), "do not fit in a day"),
        (lambda d, a: d.update(format=2), "has format 2, but this release reads format 1"),
        (lambda d, a: d.update(kind="checkpoint"), "is a checkpoint, not a policy"),
        (lambda d, a: a["biases_0"].fill(np.nan), "not a finite number"),
    ],
)
def test_a_wrong_policy_is_refused_by_name(write, command, change, message):
    with pytest.raises(cosim.InputError) as caught:
        cosim.run("santiago", controller=altered(change), days=1)
    assert message in str(caught.value)


def test_another_plant_names_all_that_it_lacks(plant, command):
    path = plant('[slaves.controller]\ntype = "always_on"')
    said = command("run", str(path), "--controller", "dqn", status=2)
    assert all(each.name in said for each in StoredPolicy.read(SHIPPED).interface.observations)


class Trap:
    def __reduce__(self):
        return Path.touch, (Path("sprung"),)


def test_a_pickle_is_never_loaded(write):
    Path("plain.npz").write_bytes(pickle.dumps(Trap()))
    for file in ("plain.npz", altered(lambda d, a: a.update(biases_0=np.array([Trap()])))):
        with pytest.raises(cosim.InputError, match="is damaged"):
            cosim.run("santiago", controller=file, days=1)
    assert not Path("sprung").exists()


@given(strategies.integers(-400, 3000), strategies.integers(1, 255))
def test_a_damaged_file_is_refused_or_means_the_same(write, place, flip):
    content = bytearray(SHIPPED.read_bytes())
    content[place] ^= flip
    Path("policy.npz").write_bytes(content)
    try:
        read = StoredPolicy.read(Path("policy.npz"))
    except ValueError as error:
        assert "policy.npz" in str(error)  # noqa: PT017
    else:
        np.testing.assert_equal(read.layers, StoredPolicy.read(SHIPPED).layers)


def test_hours_outside_its_ranges_are_counted(data):
    alert = "controller decided on an observation outside its range"
    for factor, hours in ((240, 0), (700, 2 * 2)):  # 12 times 700 kg/h is above 8,000, at 12:00.
        result = cosim.run(
            "santiago", controller="dqn", days=2, overrides={"demand.factor": factor}
        )
        assert result.summary["alert_hours"][alert] == approx(hours)


def test_lookahead_takes_the_best_of_all_choices():
    options = {"days": 2, "overrides": FAILING}
    with cosim.Environment("santiago", training=False, **options) as environment:
        environment.reset(options={"realisation": 0})
        for _ in range(14):
            before, rewards = environment.snapshot(), []
            for choice in range(16):
                rewards.append(environment.step(choice)[1])
                environment.restore(before)
            environment.step(np.argmax(rewards))
        result = cosim.run("santiago", controller="lookahead", **options)
        assert result.kpis == environment.kpis
    frame = result.frame()
    assert frame["time"].tolist() == list(range(60, 2 * 86400 + 1, 60))
    assert frame["electricity.output"].sum() / 60_000 == approx(result.kpis["electricity_kwh"])
    with cosim.Simulation("santiago", controller="lookahead", **options) as simulation:
        simulation.advance("9 h")
        snapshot = simulation.snapshot()
        simulation.advance("7 h")
        simulation.restore(snapshot)
        for _ in range(39 * 4):
            simulation.advance("15 min")
        assert simulation.kpis == result.kpis


def test_lookahead_cannot_leave_its_plant(write):
    path = write("planned.toml", EXTENDS + 'slaves.controller.type = "lookahead"')
    for model, out in (("lookahead", "a.fmu"), (path, "a.fmu"), (path, "a.ssp")):
        with pytest.raises(cosim.InputError, match="tries its choices"):
            cosim.export(model, out)
