from datetime import datetime

import numpy as np
import pytest
from hypothesis import given, strategies
from pytest import approx

import cosim
from cosim import RunContext
from fmus.numerics.chance import uniform
from fmus.numerics.failure_chains import real_chain, training_chain
from tests.rig import Rig

# Tables 5 to 7 of Riebel (2022), in percent and to three digits; then section 6.5.3.
TABLES = {
    ("real", 4, 573.10e-6): [55.4, 27.6, 10.6, 5.54, 0.850],
    ("real", 1, 573.10e-6): [83.0, 10.6, 6.39],
    ("real", 2, 114.65e-6): [93.6, 4.78, 0.123, 1.49, 0.0294],
    ("training", 4, 0): [76, 6, 18],
    ("training", 1, 0): [80.9, 19.1],
}


def chain_of(model, units, rate):
    if model == "training":
        return training_chain(units, 1 / 112)
    return real_chain(units, 2 * rate, 0.8 * rate, 1 / 112, 1 / 168)


def sampled(plant, parameters, duration, step="1 d", **options):
    slave = f'[slaves.stage]\ntype = "failures"\nparameters = {{ {parameters} }}'
    return cosim.run(plant(slave, duration), step=step, **options).frame()


@pytest.mark.parametrize("case", TABLES)
def test_steady_states_are_the_thesis_s_to_every_digit(case):
    shares = 100 * chain_of(*case).steady_state()
    assert [float(f"{share:.3g}") for share in shares] == TABLES[case]


@pytest.mark.parametrize(
    ("stage", "case"), [*zip(("heat_pump", "chiller", "solar"), TABLES, strict=False)]
)
def test_santiago_has_the_thesis_s_rates(stage, case):
    parameters = cosim.run("santiago", days=1).summary["provenance"]["parameters"]
    assert [parameters[f"{stage}_failures"][key] for key in ("units", "failure_rate")] == [
        *case[1:]
    ]


@pytest.mark.parametrize("case", TABLES)
def test_long_runs_approach_the_steady_states(plant, case):
    model, units, rate = case
    parameters = f'model = "{model}", units = {units}, failure_rate = {rate}'
    runs = [sampled(plant, parameters, "250 years", seed=seed)["stage.state"] for seed in range(8)]
    shares = np.array([np.bincount(run.astype(int), minlength=6)[1:] / len(run) for run in runs])
    # A spell lasts weeks, so 2,000 years hold some 20,000: the standard error is 0.3 points.
    assert 100 * shares.mean(axis=0)[: len(TABLES[case])] == approx(TABLES[case], abs=1, rel=0)
    assert 100 * shares.mean(axis=0)[: len(TABLES[case])] == approx(TABLES[case], rel=0.4)


def test_a_repair_takes_two_weeks_on_average(plant):
    out = sampled(plant, 'model = "training"', "250 years", "2 h")["stage.out"].to_numpy()
    assert out.sum() / 12 / (np.diff(out) > 0).sum() == approx(14, rel=0.1)


def test_failures_follow_the_seed_and_the_clock_but_not_the_step(plant):
    parameters = 'model = "real", units = 4, failure_rate = 0.01'
    fine, coarse, other = (
        sampled(plant, parameters, "200 d", step, seed=seed)
        for step, seed in (("10 min", 1), ("2 h", 1), ("2 h", 2))
    )
    assert fine["stage.state"][::12].tolist() == coarse["stage.state"].tolist()
    assert coarse["stage.state"].tolist() != other["stage.state"].tolist()
    changes = fine[fine["stage.state"].diff().fillna(0) != 0]
    assert set((changes["time"] - 600) % 86400 / 3600) == set(range(8, 23, 2))


def test_another_realisation_starts_from_the_steady_state():
    stage = Rig("failures", model="real", units=4)
    states = [stage.step(0, realisation=number)["state"] for number in range(1, 20_001)]
    assert np.bincount(np.array(states, int))[1:] / 200 == approx(
        next(iter(TABLES.values())), abs=1
    )


@given(*[strategies.integers(-(2**40), 2**40)] * 3)
def test_a_random_number_lies_strictly_between_0_and_1(seed, realisation, index):
    assert 0 < uniform(seed, realisation, index) < 1


def test_a_plan_repeats_and_names_the_units_that_can_run():
    stage = Rig("failures", model="a", units=3, phase=60, plans={"a": "healthy degraded out"})
    seen = [
        (*stage.step()["available"], stage["running"], stage["intact"], stage["condition"])
        for _ in range(6)
    ]
    assert seen == [(1, 1, 1, 1, 1, 0), (1, 1, 0, 1, 0, 1), (0, 0, 0, 0, 0, 2)] * 2


def test_a_sequence_is_replayed(write):
    file = write("log.csv", "time,a,b\n2001-03-01 00:00,0,2\n2001-03-01 00:02,0,1\n")
    run = RunContext(datetime(2001, 3, 1))
    stage = Rig("failures", run, model="replay", units=2, file=file, column="b")
    assert [stage.step()["condition"] for _ in range(4)] == [2, 2, 1, 1]
    assert "log.csv is ignored" in Rig("failures", file=file).slave.description.notes[0]


@pytest.mark.parametrize(
    ("parameters", "table", "message"),
    [
        ({"model": "rael"}, "", 'Did you mean "real"'),
        ({"model": "replay"}, "", "give their `file`"),
        ({"model": "replay"}, "time,a,b\n0,0,0", "Choose from: a, b"),
        ({"model": "replay"}, "time,a\n0,0\n60,3", 'log.csv: "a" is 3 at 60 s'),
        ({"model": "replay"}, "time,a\n60,0", "begins 60 s after"),
        ({"model": "replay"}, "time,a\n0,1", "one unit cannot be degraded"),
        ({"model": "a", "plans": {"a": "healthy off"}}, "", 'no condition "off"'),
        ({"model": "real", "failure_rate": 1}, "", "probability of 2.8"),
        ({"transitions": 9}, "", "before midnight"),
    ],
)
def test_mistakes(write, parameters, table, message):
    with pytest.raises(cosim.InputError, match=message):
        Rig("failures", **parameters, **{"file": write("log.csv", table)} if table else {})


def test_a_mean_leaves_out_open_inputs():
    assert (
        Rig("mean_temperature", inputs=3, **{"input[1]": 20, "input[3]": 50}).step()["output"] == 35
    )


def test_a_random_schedule_keeps_its_mean_and_has_the_spreads_asked_for(plant):
    def hours(step="1 h", **parameters):
        overrides = {f"draw.{name}": value for name, value in parameters.items()}
        path = plant('[slaves.draw]\ntype = "schedule"', "3000 d")
        values = cosim.run(path, step=step, overrides=overrides).frame()["draw.value"].to_numpy()
        return values.reshape(3000, 24, -1).mean(axis=2)

    hourly, daily = hours(hourly_spread=0.3), hours(daily_spread=0.2)
    assert (hourly.mean(), hourly.std(), daily.mean(), daily.std()) == approx(
        (1, 0.3, 1, 0.2), abs=0.01
    )
    assert np.ptp(daily, axis=1).max() == 0
    assert abs(np.corrcoef(hourly.ravel()[1:], hourly.ravel()[:-1])[0, 1]) < 0.015
    assert hours("30 min", hourly_spread=0.3) == approx(hourly)
    other = hours(hourly_spread=0.3, realisation=1)
    assert abs(np.corrcoef(hourly.ravel(), other.ravel())[0, 1]) < 0.015


def test_python_and_compiled_code_draw_the_same_numbers():
    draw = Rig("schedule", RunContext(seed=2**31 - 1), hourly_spread=0.3, daily_spread=0.1)
    from_initialise = draw["value"]
    draw.step(3600).step(3600)
    draw.time = 0.0
    assert draw.step()["value"] == approx(from_initialise, rel=1e-14)
    assert from_initialise != 1
