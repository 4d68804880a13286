"""Stepping by the FMI standard, with an FMU that refuses whatever the standard forbids."""

import math
import subprocess
import sys
import zipfile
from pathlib import Path

import numpy as np
import pytest
from pytest import approx

import cosim
from tools import c_fmus

pytestmark = pytest.mark.usefixtures("tidy", "write")
WAYS = {
    "native": ({}, "compiled"),
    "through_fmpy": ({}, "fmi"),
    "isolated": ({"isolate": "true"}, "compiled"),
    "model_exchange": ({"interface": '"model_exchange"'}, "compiled"),
}
EVERY_WAY = pytest.mark.parametrize("way", WAYS)
CO_SIMULATION = pytest.mark.parametrize("way", list(WAYS)[:3])


@pytest.fixture(scope="module", params=[2, 3], ids="fmi{}".format)
def fmu(request, tmp_path_factory):
    path = tmp_path_factory.mktemp("strict") / f"strict{request.param}.fmu"
    return c_fmus.strict(path, request.param)


@pytest.fixture
def scenario(plant, fmu):
    def scenario(lines="", way="native", duration="10 min", simulation="", **parameters):
        keys = WAYS[way][0] | {f"parameters.{key}": repr(each) for key, each in parameters.items()}
        own = "".join(f"{key} = {value}\n" for key, value in keys.items())
        return plant(f'[slaves.m]\nfmu = "{fmu}"\n{own}{lines}', duration, simulation)

    return scenario


def run(path, way="native", **options):
    return cosim.run(path, engine=WAYS[way][1], **options)


@EVERY_WAY
def test_a_plain_run_breaks_no_rule_and_holds_no_trial(scenario, way):
    result = run(scenario(way=way, rate=3), way)
    assert result.frame().iloc[-1][["m.x", "m.trials"]].tolist() == approx([1800, 0])
    assert result.summary["warnings"] == []


@EVERY_WAY
def test_steps_are_trials_only_once_a_snapshot_exists(scenario, way):
    with cosim.Simulation(scenario(way=way), engine=WAYS[way][1]) as simulation:
        simulation.advance(120)
        assert simulation["m.trials"] == 0
        snapshot = simulation.snapshot()
        for _ in range(2):
            simulation.advance(180)
            assert simulation["m.x"] == approx(300)
            simulation.restore(snapshot)


LOOP = '[slaves.b]\nfmu = "block.fmu"\nparameters = { gain = -0.01, bias = 1 }\n'
LOOP += '[connections]\nb.u = "m.x"\nm.rate = "b.y"\n[iteration]\ninputs = "m.rate"'


@EVERY_WAY
def test_an_iteration_goes_back_only_as_far_as_it_said(scenario, way):
    c_fmus.block(Path("block.fmu"), variables=c_fmus.REALS)
    path = scenario(LOOP, way, "3 min", 'coupling = "iterated"')
    last = run(path, way).frame().iloc[-1]
    # Backward Euler for dx/dt = 1 - x / 100.
    assert last[["m.x", "m.trials"]].tolist() == approx([100 * (1 - 1.6**-3), 0], rel=1e-6)


@EVERY_WAY
@pytest.mark.parametrize("period", ["1 min", "10 s"])
def test_an_fmu_may_end_the_simulation(scenario, way, period):
    lines = (
        f'period = "{period}"\n[slaves.after]\nfmu = "block.fmu"\n[connections]\nafter.u = "m.x"'
    )
    c_fmus.block(Path("block.fmu"))
    result = run(scenario(lines, way, habit="ends", onset=150), way, record_every="2 min")
    summary, frame = result.summary, result.frame()
    assert (summary["status"], summary["ended_s"], list(frame["time"])) == ("ok", 180, [120, 180])
    assert frame.iloc[-1][["m.x", "after.y"]].tolist() == approx([150, 150])
    assert any('"m" ended the simulation at t = 150 s' in note for note in summary["notes"])


def test_figures_cover_only_the_time_until_the_end(scenario):
    kpis = '[kpis]\nmean.mean = "m.rate"\nsum.integral = "m.rate"'
    result = run(scenario(kpis, habit="ends", onset=120, rate=2))
    assert result.kpis == approx({"mean": 2, "sum": 240})


def test_an_end_at_the_stop_time_is_no_news(scenario):
    summary = run(scenario(habit="ends", onset=600)).summary
    assert (summary["notes"], "ended_s" in summary) == ([], False)


def test_a_simulation_stops_at_the_end_and_can_go_back_before_it(scenario):
    with cosim.Simulation(scenario(habit="ends", onset=180)) as simulation:
        snapshot = simulation.snapshot()
        for _ in range(2):
            assert not simulation.has_ended
            simulation.advance("5 min")
            assert (simulation.has_ended, simulation.time, simulation["m.x"]) == (True, 180, 180)
            with pytest.raises(cosim.InputError, match="ended the simulation at t = 180 s"):
                simulation.advance()
            simulation.restore(snapshot)


def test_an_episode_terminates_when_the_fmu_ends(scenario):
    task = """[observations]\nx = "m.x"\n[task]\nobservations = [{ name = "x", range = [0, 600] }]
    actions = [{ name = "rate", values = [1, 2], input = "m.rate" }]
    reward = { integral = "m.rate" }\nperiod = "2 min"\n"""
    with cosim.Environment(scenario(task, habit="ends", onset=180)) as environment:
        for _ in range(2):
            environment.reset()
            steps = [environment.step(0)[1:4] for _ in range(2)]
            assert steps == [(approx(120), False, False), (approx(60), True, False)]


@CO_SIMULATION
@pytest.mark.parametrize(
    ("habit", "warning"),
    [
        ("warns", "m: Beyond the map. (7 times)"),
        ("warns_silently", "m: 7 of its steps returned a warning, with no message."),
    ],
)
def test_a_warning_is_reported_once_with_its_count(scenario, way, habit, warning):
    assert run(scenario(way=way, habit=habit, onset=180), way).summary["warnings"] == [warning]


@EVERY_WAY
@pytest.mark.parametrize(
    ("habit", "reason"),
    [("fails", "no water"), ("aborts", "no water"), ("gives_up", "The step is too long")],
)
def test_a_failure_comes_with_the_reason_that_the_fmu_logs_on_request(scenario, way, habit, reason):
    with pytest.raises(cosim.RunError, match=reason):
        run(scenario(way=way, habit=habit, onset=130), way)


@CO_SIMULATION
def test_the_logging_of_a_chatty_fmu_is_turned_off(scenario, way):
    result = run(scenario(way=way, duration="10 h", habit="chatters"), way)
    assert (result.frame()["m.remarks"].iloc[-1], result.summary["warnings"]) == (201, [])


def test_the_solver_tries_again_when_a_state_is_discarded(scenario, capfd):
    path = scenario(way="model_exchange", duration="1 h", habit="decays", x=1, gain=0.1)
    frame = run(path).frame()
    assert frame["m.x"].tolist() == approx(np.exp(-frame["time"] / 10).tolist(), abs=1e-6)
    assert (frame["m.x"].min() >= 0, capfd.readouterr().err) == (True, "")


def test_the_fmu_hears_of_each_step_of_the_solver(scenario):
    path = scenario(way="model_exchange", habit="saturates", gain=1 / 60, onset=500)
    delayed = run(path, step=600).frame()["m.delayed"].iloc[0]
    assert delayed == approx(1 - math.exp(-100 / 60), abs=1e-3)


@EVERY_WAY
def test_a_tunable_parameter_takes_a_link(scenario, way):
    lines = """[slaves.s]\ntype = "schedule"
    parameters = { unit = "1", times = [0, "5 min"], values = [2, 5] }\n[connections]\nm.gain = "s.value"
    """
    assert run(scenario(lines, way), way).frame()["m.x"].iloc[-1] == approx(2100)
    with pytest.raises(cosim.InputError, match="onset"):
        run(scenario(lines.replace("m.gain", "m.onset"), way), way)


@pytest.mark.parametrize("value", ["end", 12, 1.5])
def test_an_enumeration_takes_only_its_items(scenario, value):
    with pytest.raises(cosim.InputError, match=r'parameters.habit: .*"plain" \(1\), "ends" \(2\)'):
        run(scenario(habit=value))


def test_an_alias_stands_for_its_variable(plant, command):
    c_fmus.strict(Path("m.fmu"), 3)
    path = plant(
        """
        [slaves]
        a = { fmu = "m.fmu", parameters = { other_gain = 2, other_rate = 3 } }
        b.fmu = "m.fmu"
        [connections]
        b.other_rate = "a.other_x"
        """,
        "1 min",
    )
    assert cosim.run(path).frame().iloc[0][["a.x", "b.x"]].tolist() == [360, 21600]
    assert "other_x" in command("describe", "m.fmu")
    with pytest.raises(cosim.InputError, match="other_gain"):
        cosim.run(path, overrides={"a.gain": 4})


JULY = "start = 2001-07-01"


@EVERY_WAY
@pytest.mark.parametrize(
    ("lines", "simulation", "start"),
    [
        ('start_time = "year"', JULY, 181 * 86400),
        ("", f'{JULY}\nstart_time = "year"', 181 * 86400),
        ('start_time = "-2 h"', 'start_time = "year"', -7200),
        ("start_time = 0", JULY, 0),
    ],
)
def test_an_fmus_clock_starts_where_it_is_told(scenario, way, lines, simulation, start):
    result = run(scenario(lines, way, simulation=simulation), way)
    assert result.frame().iloc[0][["time", "m.own_time"]].tolist() == [60, start + 60]
    assert result.summary["warnings"] == []


def test_a_clock_at_zero_in_the_middle_of_the_year_gets_a_warning(scenario):
    (warning,) = run(scenario(simulation=JULY)).summary["warnings"]
    assert "181 days into the year" in warning


@EVERY_WAY
@pytest.mark.parametrize(("step", "duration", "start"), [(0.1, 0.3, 0), ("1/30 s", 7, 0.2)])
def test_rounding_never_takes_a_step_beyond_the_stop_time(scenario, way, step, duration, start):
    last = (
        run(scenario(f"start_time = {start}", way), way, step=step, duration=duration)
        .frame()
        .iloc[-1]
    )
    assert last["m.x"] == approx(duration)


@EVERY_WAY
def test_time_is_given_in_the_fmus_own_unit(scenario, fmu, way):
    path = scenario('start_time = "1 d"', way, habit="ends", onset=24.1)
    c_fmus.strict(Path("hours.fmu"), int(fmu.stem[-1]), time_unit="h")
    path.write_text(path.read_text().replace(str(fmu), "hours.fmu"))
    result = run(path, way, step=100)
    assert result.frame()["m.x"].tolist() == approx([1 / 36, 2 / 36, 3 / 36, 0.1])
    assert any("at t = 360 s" in note for note in result.summary["notes"])


def test_an_fmu_runs_alone_with_its_default_experiment(command):
    c_fmus.strict(Path("my model.fmu"), 3, 'startTime="2" stopTime="3" stepSize="0.25"')
    command("run", "my model.fmu", "--set", "gain=2", "--out", "out")
    frame = cosim.Result.open("out").frame()
    assert frame["my_model.own_time"].tolist() == [2.25, 2.5, 2.75, 3]
    assert frame["my_model.x"].iloc[-1] == 2
    assert cosim.Result.open("out").summary["notes"] == []
    frame = cosim.run("my model.fmu", start=10, duration="2 s", step=np.int64(1)).frame()
    assert frame["my_model.own_time"].tolist() == [11, 12]


def test_what_a_default_experiment_leaves_open_is_assumed_aloud(fmu):
    result = cosim.run(fmu)
    assert result.frame()[f"{fmu.stem}.x"].iloc[-1] == approx(1)
    notes = " ".join(result.summary["notes"])
    assert ("--duration" in notes, "--step" in notes) == (True, True)


def test_check_model_names_a_crash(fmu, command):
    printed = command("check-model", fmu, "--set", "habit=crashes", status=2)
    assert "Segmentation fault" in printed


def test_check_judges_the_names_of_a_wide_fmu(plant, command):
    c_fmus.strict(Path("wide.fmu"), spare_variables=3000)
    assert "validator" not in command("check", plant('[slaves.m]\nfmu = "wide.fmu"'))
    with zipfile.ZipFile("wide.fmu") as source, zipfile.ZipFile("wrong.fmu", "w") as wrong:
        for name in source.namelist():
            wrong.writestr(name, source.read(name).replace(b"zone[7].wall", b"zone 7.wall"))
    printed = command("check", plant('[slaves.m]\nfmu = "wrong.fmu"'))
    assert '"zone 7.wall.area" is not a legal structured name' in printed


MANY_RUNS = """
import cosim, ctypes, sys
key, libc = ctypes.c_uint(), ctypes.CDLL(None)
cosim.run("plant.toml")  # The libraries take their own keys.
while key.value < int(sys.argv[1]):
    libc.pthread_key_create(ctypes.byref(key), None)
for _ in range(6):
    with cosim.Simulation("plant.toml") as simulation:
        simulation.advance()
        assert simulation["m.x"] == 60
assert not any(libc.pthread_setspecific(own, None) for own in range(64, key.value + 1))
libc.pthread_key_create(ctypes.byref(new := ctypes.c_uint()), None)
print(new.value - key.value - 1)
"""


@pytest.mark.parametrize(
    ("taken", "options", "lost"),
    [(200, [], 1), (200, ["-Wl,-z,nodelete"], 6), (1010, [], 0)],
    ids=["taken_back", "left_to_a_loaded_library", "isolated_at_last"],
)
def test_leaked_thread_keys_do_not_run_out(plant, taken, options, lost):
    c_fmus.strict(Path("m.fmu"), options=["-DLEAKS_KEY", *options])
    plant('[slaves.m]\nfmu = "m.fmu"')
    assert int(subprocess.check_output([sys.executable, "-c", MANY_RUNS, str(taken)])) == lost


@pytest.mark.parametrize("key", ["startTime", "stopTime", "stepSize", "tolerance"])
def test_a_default_experiment_that_is_no_number_is_named(key):
    with pytest.raises(cosim.InputError, match=f'DefaultExperiment, {key}: "0,5" is not a number'):
        cosim.run(c_fmus.strict(Path("m.fmu"), 2, f'{key}="0,5"'))


def test_a_value_reference_may_be_signed_but_never_wraps_round(plant):
    scenario = plant('[slaves.m]\nfmu = "m.fmu"\nparameters.count = 4')
    c_fmus.block(Path("m.fmu"), variables=[*c_fmus.NUMBERS, ("z", -1, "output", "Integer", None)])
    assert cosim.run(scenario).frame()["m.z"].iloc[-1] == 8
    c_fmus.block(Path("m.fmu"), variables=[*c_fmus.NUMBERS, ("z", 2**32, "output", "Real", None)])
    with pytest.raises(cosim.InputError, match="z has no valid valueReference"):
        cosim.run(scenario)
