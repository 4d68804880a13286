"""Train Santiago's agents, and print the tables of docs/training.md.

Usage: .venv/bin/python -m tools.benchmark_agents seeds FOLDER WEATHER_FILE
       .venv/bin/python -m tools.benchmark_agents algorithms FOLDER

A training that FOLDER already holds is not repeated. On two cores, `seeds` takes half an hour.
"""

import statistics
import sys
import time
from concurrent.futures import ProcessPoolExecutor
from contextlib import closing
from pathlib import Path
from typing import Any

import numpy as np

import cosim
from tools.markdown import print_table

SEEDS = range(5)
FAILING = {"days": 12 * 365, "overrides": {"*_failures.model": "real"}}
VALIDATION_SEED = 77
"""Of the generated weather and the failures on which settings are chosen."""
EQUAL = {"decisions": 100_000}
ALGORITHMS: dict[str, dict[str, Any]] = {
    "double_dqn": {"options": EQUAL},
    "double_dqn, proportional": {"options": EQUAL | {"replay": "proportional"}},
    "double_dqn, rank": {"options": EQUAL | {"replay": "rank"}},
    "dqn": {"options": EQUAL},
    "actor_critic": {"options": EQUAL},
    "reinforce": {"options": EQUAL},
    "double_dqn, thesis": {"preset": "thesis", "scenario": "santiago_thesis_failures"},
}


def trained(out: Path, scenario: str = "santiago", **options: Any) -> float:
    """The seconds that it took."""
    if not (out / "summary.json").exists():
        cosim.train(scenario, out=out, test_days=1, **options)
    timing = cosim.Result.open(out).summary["timing"]
    return timing["setup_s"] + timing["training_s"]


def kpis_of(controller: str | Path | int, options: dict[str, Any]) -> dict[str, float]:
    """A number is a constant choice."""
    if not isinstance(controller, int):
        light = {"record": "weather.ghi", "record_every": "1 d"}
        return cosim.run("santiago", controller=controller, **options, **light).kpis
    with cosim.Environment("santiago", training=False, episode="365 d", **options) as environment:
        environment.reset()
        while not environment.step(controller)[3]:
            pass
        return environment.kpis


def all_kpis(controllers: list[Any], options: dict[str, Any]) -> list[dict[str, float]]:
    with ProcessPoolExecutor() as pool:
        return list(pool.map(kpis_of, controllers, [options] * len(controllers)))


def seeds(folder: str, weather: str) -> None:
    agents = {f"Agent, seed {seed}": Path(folder) / f"seed-{seed}" for seed in SEEDS}
    cosim.train("santiago", out=folder, seed=SEEDS, test_days=1, workers=1)
    times = [trained(out) for out in agents.values()]
    controllers = agents | {f"`{name}`": name for name in ("rules", "always_on")}
    lookahead, *healthy = all_kpis(["lookahead", *controllers.values()], {"weather": weather})
    constants = all_kpis(list(range(16)), {"weather": weather})
    failing = all_kpis(list(controllers.values()), {"weather": weather, **FAILING})
    best = max(range(16), key=lambda choice: constants[choice]["mean_daily_reward"])
    names = [*controllers, f"Best constant choice, {best}", "`lookahead`"]
    print_table(
        "Without failures; Reward; Of `lookahead`; Warm h a day; Electricity, MWh; Dumped, MWh",
        [
            [
                name,
                f"{kpis['mean_daily_reward']:.1f}",
                f"{kpis['mean_daily_reward'] / lookahead['mean_daily_reward']:.1%}",
                f"{kpis['warm_hours_per_day']:.2f}",
                f"{kpis['electricity_kwh'] / 1e3:.1f}",
                f"{kpis['dumped_heat_kwh'] / 1e3:.1f}",
            ]
            for name, kpis in zip(names, [*healthy, constants[best], lookahead], strict=True)
        ],
    )
    print_table(
        "Twelve years of real failures; Reward; Warm h a day; Electricity, MWh a year",
        [
            [
                name,
                f"{kpis['mean_daily_reward']:.1f}",
                f"{kpis['warm_hours_per_day']:.2f}",
                f"{kpis['electricity_kwh'] / 12e3:.1f}",
            ]
            for name, kpis in zip(controllers, failing, strict=True)
        ],
    )
    print("Training took, in s:", ", ".join(f"{seconds:.0f}" for seconds in times))


def algorithms(folder: str) -> None:
    outs = {name: Path(folder) / name.replace(", ", "-") for name in ALGORITHMS}
    for name, options in ALGORITHMS.items():
        trained(outs[name], algorithm=name.partition(",")[0], **options)
    healthy = all_kpis(list(outs.values()), {"seed": VALIDATION_SEED})
    failing = all_kpis(list(outs.values()), FAILING | {"seed": VALIDATION_SEED, "days": 6 * 365})
    print_table(
        "Algorithm; Reward; Reward with failures; Warm h a day with failures",
        [
            [
                name,
                f"{first['mean_daily_reward']:.1f}",
                f"{second['mean_daily_reward']:.1f}",
                f"{second['warm_hours_per_day']:.2f}",
            ]
            for name, first, second in zip(outs, healthy, failing, strict=True)
        ],
    )


def plain_year() -> float:
    with cosim.Simulation("santiago", controller="always_on") as simulation:
        began = time.perf_counter()
        simulation.advance("365 d")
        return time.perf_counter() - began


def environment_year(count: int) -> float:
    """With the training's failures and draws, random choices, and a reset every 14 days."""
    plants = cosim.VectorEnvironment("santiago", count) if count > 1 else None
    with closing(plants or cosim.Environment("santiago")) as environment:
        environment.reset(seed=0, options={"start_day": 351})  # This fills the store of days.
        choices = np.random.default_rng(0).integers(16, size=(26, 14 * 7, count))
        began = time.perf_counter()
        for episode in choices:
            environment.reset()
            for choice in episode:
                environment.step(choice if plants else choice[0])
        return (time.perf_counter() - began) / count * 365 / (26 * 14)


def speed() -> float:
    """Return the cost of an environment against the plain run."""
    cases = {
        "Plain compiled run": plain_year,
        "`Environment`": lambda: environment_year(1),
        "`VectorEnvironment` of 4, for each": lambda: environment_year(4),
    }
    tries = [[measure() for measure in cases.values()] for _ in range(3)]
    medians = [statistics.median(column) for column in zip(*tries, strict=True)]
    print_table(
        "A year of `santiago`; s; Against the plain run",
        [
            [name, f"{seconds:.2f}", f"{seconds / medians[0]:.2f}"]
            for name, seconds in zip(cases, medians, strict=True)
        ],
    )
    return medians[1] / medians[0]


if __name__ == "__main__":
    commands: dict[str, Any] = {"seeds": seeds, "algorithms": algorithms}
    if len(sys.argv) < 2 or sys.argv[1] not in commands:
        sys.exit(__doc__)
    commands[sys.argv[1]](*sys.argv[2:])
