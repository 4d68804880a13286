"""Print the table of docs/sweeps.md. Run it on an idle machine with two cores or more.

Usage: .venv/bin/python -m tools.benchmark_sweep
"""

import statistics
import time
from typing import Any

import distributed

import cosim
from tools.markdown import print_table

VARY = {"solar_tank.volume": [4, 6, 8, 10], "seed": range(4)}
CASES, TRIES = 16, 3


def seconds(**machines: Any) -> float:
    began = time.perf_counter()
    assert cosim.sweep("santiago", VARY, **machines).summary["status"] == "ok"
    return time.perf_counter() - began


def on_cluster(workers: int) -> float:
    options = {"host": "127.0.0.1", "dashboard_address": "127.0.0.1:0", "threads_per_worker": 1}
    with distributed.LocalCluster(n_workers=workers, **options) as cluster:
        return seconds(scheduler=cluster.scheduler_address)


if __name__ == "__main__":
    cosim.run("santiago", days=1)  # It compiles the models.
    rows = []
    for name, timed in {"Local": lambda count: seconds(workers=count), "Dask": on_cluster}.items():
        pairs = [(timed(1), timed(2)) for _ in range(TRIES)]
        one, two = map(statistics.median, zip(*pairs, strict=True))
        rows.append(
            [name, f"{60 * CASES / one:.1f}", f"{60 * CASES / two:.1f}", f"{one / two:.2f}"]
        )
    print_table("Workers; Cases a minute with one; With two; Ratio", rows)
