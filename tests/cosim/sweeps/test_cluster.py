"""A real Dask scheduler and real workers, each a process of its own on loopback."""

import json
import os
import shutil
import socket
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import pytest
from pandas.testing import assert_frame_equal

import cosim
from tests.swept import runs, wait_for, write_plant

STORED = Path(__file__).parents[2] / "stored" / "1"


class Cluster:
    def __init__(self, folder):
        self.folder, self.processes = folder, []
        file = folder / "scheduler.json"
        self.scheduler = self.start("scheduler", "--port", "0", "--scheduler-file", file)
        wait_for(lambda: file.exists() and file.read_text().strip().endswith("}"))
        self.address = json.loads(file.read_text())["address"]

    def start(self, *arguments):
        local = ["--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0"]
        with (self.folder / f"log-{len(self.processes)}").open("w") as log:
            self.processes.append(
                subprocess.Popen(
                    [Path(sys.executable).with_name("dask"), *arguments, *local],
                    cwd=self.folder,
                    env=os.environ | {"TMPDIR": str(self.folder)},
                    stdout=log,
                    stderr=log,
                )
            )
        return self.processes[-1]

    def add_workers(self, count=2):
        return [
            self.start("worker", self.address, "--nthreads", "1", "--no-nanny")
            for _ in range(count)
        ]


@pytest.fixture
def cluster(tmp_path_factory, monkeypatch):
    monkeypatch.setattr("cosim.sweeps.cluster._CONNECT_SECONDS", 120)
    monkeypatch.setenv("DASK_DISTRIBUTED__COMM__TIMEOUTS__CONNECT", "120s")
    cluster = Cluster(tmp_path_factory.mktemp("cluster"))
    yield cluster
    for process in cluster.processes:
        process.kill()
        process.wait()


def test_workers_without_our_files_give_the_local_table(write, cluster):
    scenario = write_plant(write)
    write("scale.txt", "3")
    write("models/neighbour.py", "SCALE = float(open('scale.txt').read())")
    vary = {
        "gain.gain": [1, 13, 666, 2.5],
        "log.file": ["data/flow.csv", Path("data/other.csv").resolve()],
    }
    local = cosim.sweep(scenario, vary, out="local")

    def hide_the_files(task, share):
        if task.startswith("Waiting for a worker") and len(cluster.processes) == 1:
            for name in ("data", "models", "study", "base.toml", "scale.txt"):
                shutil.move(name, f"hidden-{name}")
            cluster.add_workers()

    remote = cosim.sweep(
        scenario,
        vary,
        out="remote",
        files="scale.txt",
        scheduler=cluster.address,
        progress=hide_the_files,
    )
    assert local.frame()["heat_kwh"][[0, 7]].tolist() == pytest.approx([6, 37.5])
    assert_frame_equal(remote.frame(), local.frame(), check_exact=True)
    assert Path("remote/results.csv").read_text() == Path("local/results.csv").read_text()
    for path in Path().glob("hidden-*"):
        path.rename(path.name.removeprefix("hidden-"))
    write("models/neighbour.py", "import os\nSCALE = 2 if os.path.exists('scale.txt') else 1")
    table = cosim.sweep(scenario, {"seed": [1]}, scheduler=cluster.address).frame()
    assert "scale.txt, which the worker lacks" in table["error"][0]
    options = json.loads((STORED / "training-options.json").read_text()) | {"decisions": 600}
    cosim.train(
        STORED / "task.toml", out="agents", seed=[4], options=options, scheduler=cluster.address
    )
    cosim.train(STORED / "task.toml", out="alone", seed=4, options=options)
    assert Path("agents/seed-4/policy.npz").read_bytes() == Path("alone/policy.npz").read_bytes()


def test_killing_a_worker_loses_no_case(write, cluster):
    scenario, gains = write_plant(write), [1, 7, 2, 3, 4, 5, 6, 8]
    workers = {process.pid: process for process in cluster.add_workers()}
    with ThreadPoolExecutor() as pool:
        sweep = pool.submit(cosim.sweep, scenario, {"gain.gain": gains}, scheduler=cluster.address)
        try:
            victim = wait_for(lambda: dict(runs()).get(7))
            workers[victim].kill()
            workers[victim].wait()
        finally:
            Path("marks/open").touch()
        table = sweep.result(120).frame()
    assert table["heat_kwh"].tolist() == pytest.approx([2 * gain for gain in gains])
    assert {parent for gain, parent in runs() if gain == 7} == workers.keys()


def test_the_finished_cases_outlast_the_scheduler(write, cluster):
    scenario = write_plant(write)
    cluster.add_workers(1)

    def kill(task, share):
        if share:
            cluster.scheduler.kill()

    with pytest.raises(cosim.RunError, match="The finished cases are kept"):
        cosim.sweep(
            scenario, {"gain.gain": [1, 7]}, out="out", scheduler=cluster.address, progress=kill
        )
    Path("marks/open").touch()
    assert cosim.sweep(scenario, {"gain.gain": [1, 7]}, out="out").kpis["reused_cases"] == 1


def test_a_scheduler_that_does_not_answer(write, monkeypatch):
    monkeypatch.setattr("cosim.sweeps.cluster._CONNECT_SECONDS", 0.5)
    with socket.socket() as unused:
        unused.bind(("127.0.0.1", 0))
        address = f"tcp://127.0.0.1:{unused.getsockname()[1]}"
        with pytest.raises(cosim.InputError, match=f"no Dask scheduler answers at {address}"):
            cosim.sweep(write_plant(write), {"seed": [1]}, scheduler=address)
