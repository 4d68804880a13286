"""Print the tables of docs/campus.md, from the file of Cambridge's buildings.

Usage: .venv/bin/python -m tools.benchmark_campus sizes|methods FILE [SEED]

`methods` takes 10 to 25 minutes.
"""

import json
import sys
import tempfile
import time
from pathlib import Path

import pandas as pd

import cosim
from controllers.chp.bayesian import Bayesian
from controllers.chp.direct import DirectSearch
from controllers.chp.optimiser import Hour
from tools.markdown import print_table

BUILDINGS = ("b58", "b27", "b22")
"""Of the others, b104 lacks a quarter of these days, and two seem to have changed meters."""
START, LAST_DAY = "2019-01-01", "2019-02-28"


def sizes(file: str, seed: int = 0) -> None:
    columns, names = [], []
    for building in BUILDINGS:
        result = cosim.size(
            "campus",
            demand=file,
            column=f"gas_kWh_{building}",
            zeros="missing",
            start=START,
            seed=seed,
        )
        rows = result.summary["tables"]["Coverage against volume"]
        names = [f"{row['volume_l']:,g}" for row in rows]
        columns += [
            [f"{row[key]:.2%}" for row in rows]
            for key in ("heat_coverage", "forecast_heat_coverage")
        ]
        print(building, f"took {result.summary['timing']['total_s']:.0f} s.", file=sys.stderr)
        print(*result.summary["notes"], *result.summary["warnings"], sep="\n", file=sys.stderr)
    headings = "; ".join(f"{name}, {kind}" for name in BUILDINGS for kind in ("actual", "forecast"))
    print_table(f"Litres; {headings}", [list(row) for row in zip(names, *columns, strict=True)])


class Rival:
    """It gives the direct search each hour that Bayesian optimisation has just solved.

    Two whole runs cannot be compared by their objectives, as a tank that is emptied in vain earns
    the reward for storing all over again.
    """

    def __init__(self) -> None:
        self.leads: list[float] = []
        self.seconds = 0.0
        self.search = Bayesian._search

    def compare(self, optimiser: Bayesian, hour: Hour) -> None:
        self.search(optimiser, hour)
        began, again = time.process_time(), Hour(hour.turn)
        DirectSearch()._search(again)
        self.seconds += time.process_time() - began
        self.leads.append(again.tried[again.best].reward - hour.tried[hour.best].reward)


def methods(file: str, seed: int = 0) -> None:
    column = f"gas_kWh_{BUILDINGS[0]}"
    peak = pd.read_csv(file, index_col=0, parse_dates=True)[column][START:LAST_DAY].max()
    demand = {
        "file": file,
        "column": column,
        "file_unit": "kW",
        "zeros": "missing",
        "factor": 510 / peak,
    }
    options = {"overrides": {f"demand.{key}": value for key, value in demand.items()}}
    found, rival = {}, Rival()
    with tempfile.TemporaryDirectory() as folder:
        scenario = Path(folder) / "plant.toml"
        scenario.write_text(f'format = 1\nextends = "campus"\nsimulation.start = {START}\n')
        for name in ("direct", "shortcut", "bayesian"):
            if name == "bayesian":
                Bayesian._search = lambda optimiser, hour: rival.compare(optimiser, hour)
            with cosim.Simulation(scenario, controller=name, seed=seed, **options) as plant:
                began = time.process_time()
                plant.advance("59 d")
                counts = {key: plant[f"controller.{key}"] for key in ("searches", "trials")}
                found[name] = (
                    plant.kpis | counts | {"seconds": time.process_time() - began - rival.seconds}
                )
            print(name, json.dumps(found[name]), file=sys.stderr)
    print_table(
        "Controller; Searches; Trials; Processor time, s; Times faster; Mean objective; Coverage",
        [
            [
                f"`{name}`",
                *(f"{each[key]:,}" for key in ("searches", "trials")),
                f"{each['seconds']:,.1f}",
                f"{found['bayesian']['seconds'] / each['seconds']:,.1f}",
                f"{each['mean_objective']:.4f}",
                f"{each['heat_coverage']:.2%}",
            ]
            for name, each in reversed(found.items())
        ],
    )
    leads = pd.Series(rival.leads)
    print(
        f"From the same state, the direct search leads by {leads.mean():.4f} on average. It is "
        f"ahead by over 0.001 in {(leads > 1e-3).sum()} of {len(leads)} hours, and behind by "
        f"at most {abs(min(leads.min(), 0)):.1e}."
    )


if __name__ == "__main__":
    if len(sys.argv) not in (3, 4) or sys.argv[1] not in ("sizes", "methods"):
        sys.exit(__doc__)
    {"sizes": sizes, "methods": methods}[sys.argv[1]](sys.argv[2], *map(int, sys.argv[3:]))
