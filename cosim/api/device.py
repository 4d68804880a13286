"""Serve a slave, or a part of a plant, as a Modbus device."""

import os
from collections.abc import Callable, Sequence
from contextlib import closing
from dataclasses import replace
from pathlib import Path
from typing import cast

from cosim import units
from cosim.bench.device import Emulator, serve_device
from cosim.bench.modbus import Modbus
from cosim.bench.split import Split
from cosim.errors import InputError, at, unknown
from cosim.io.atomic import write_atomically
from cosim.master.pacing import read_pacer
from cosim.model.settings import Setting, as_list
from cosim.plant.assembly import assemble
from cosim.plant.parts import part_of
from cosim.plant.plant import Plant
from cosim.scenario import registry
from cosim.scenario.files import locate
from cosim.scenario.loading import load_scenario
from cosim.scenario.scenario import Scenario

_LOOPBACK, _PORT = "127.0.0.1", 5020


def device(
    scenario: str | Path,
    *,
    slaves: str | Sequence[str] = (),
    out: str | Path | None = None,
    host: str = _LOOPBACK,
    port: int | None = None,
    overwrite: bool = False,
    say: Callable[[str], None] = print,
) -> None:
    """Serve until interrupted. See `cosim device`.

    With `out`, the `slaves` are cut out of the scenario, and the bench's scenario is written there.
    Without, the scenario is a bench, and `slaves` may name one of its Modbus slaves.
    """
    patterns = as_list(slaves)
    if port is not None and (type(port) is not int or not 0 < port < 65536):
        raise InputError(f"--port: expected a number from 1 to 65535, not {port!r}.")
    if out is not None:
        _write_bench(scenario, patterns, Path(out), host, port or _PORT, overwrite)
        scenario, patterns = Path(out), []
    with closing(assemble(load_scenario(scenario))) as bench:
        pacer = read_pacer(bench)
        bench.problems.raise_any()
        name = _chosen(bench, patterns)
    modbus = cast(Modbus, bench.devices[name])
    period = units.in_seconds(bench.periods[name])
    inside = _stood_for(bench, name)
    prefix = f"{name}." * (inside == [name])
    emulator = Emulator(lambda: _part(bench, inside, modbus, prefix, period), modbus, prefix, say)
    with closing(emulator):
        address = host, port or modbus.port
        advice = f" Run the bench with: cosim run {scenario}"
        serve_device(
            emulator,
            *address,
            None if modbus.echo else period / (pacer.speed if pacer else 1),
            lambda: say(f"Serving {', '.join(inside)} on {address[0]}:{address[1]}.{advice}"),
        )


def _write_bench(
    source: str | Path, patterns: list[str], out: Path, host: str, port: int, overwrite: bool
) -> None:
    if not patterns:
        raise InputError("--out: name the --slaves that the device stands for.")
    if out.suffix != ".toml" or (out.exists() and not overwrite):
        raise InputError(f"--out: {out} must be a new .toml file. To replace one, add --overwrite.")
    with closing(assemble(load_scenario(source))) as plant:
        if out.resolve() in plant.scenario.files:
            raise InputError(f"--out: {out} is a file of the scenario itself.")
        split = Split(plant, patterns)
        plant.problems.raise_any()
        base = str(source)
        if source not in registry.scenario_names():
            base = (
                "./"
                + Path(os.path.relpath(locate(source).resolve(), out.resolve().parent)).as_posix()
            )
        with at("--slaves"):
            text = split.text(base, _LOOPBACK if host in ("0.0.0.0", "::") else host, port)
    try:
        out.parent.mkdir(parents=True, exist_ok=True)
        write_atomically(out, text)
    except OSError as error:
        raise InputError(f"--out: {out} cannot be written: {error.strerror}.") from None


def _chosen(bench: Plant, names: list[str]) -> str:
    if not bench.devices:
        raise InputError(
            f"{bench.scenario.place} has no slave of the type modbus. To make a bench of it, name "
            "the --slaves to serve, and its file with --out."
        )
    if len(names or bench.devices) > 1:
        raise InputError(f"--slaves: name one of {', '.join(bench.devices)}.")
    if (name := [*names, *bench.devices][0]) not in bench.devices:
        raise InputError(f"--slaves: {unknown('Modbus slave', name, bench.devices)}")
    return name


def _base(bench: Plant) -> Scenario:
    """The last of the files that the bench extends in which the device's slaves are simulated."""
    for file in bench.scenario.files[-2::-1]:
        base = load_scenario(file)
        kinds = {(entry.kind, entry.source.value) for entry in base.slaves.values()}
        if ("type", "modbus") not in kinds:
            return base
        base.resources.close()
    raise InputError(f"{bench.scenario.place} must extend a scenario that has the slaves to serve.")


def _stood_for(bench: Plant, name: str) -> list[str]:
    """The slave of the same name, or else all that the bench has removed."""
    base = _base(bench)
    base.resources.close()
    inside = (
        [name]
        if name in base.slaves
        else [each for each in base.slaves if each not in bench.slaves]
    )
    if not inside:
        raise InputError(
            f'{bench.scenario.place}: "{name}" replaces no slave, so there is none to serve.'
        )
    return inside


def _part(bench: Plant, inside: list[str], modbus: Modbus, prefix: str, period: float) -> Plant:
    with closing(whole := assemble(_base(bench))):
        whole.problems.raise_any()
        scenario = part_of(whole, inside)
        scenario.simulation = bench.scenario.simulation | {"step": Setting(period, "period")}
        scenario.simulation["duration"] = Setting(
            period * -(-bench.clock.duration // period), "duration"
        )
        for name in inside:
            scenario.slaves[name] = replace(
                entry := scenario.slaves[name], parameters=dict(entry.parameters)
            )
        for point in modbus._writes:
            if end := whole.variables.get(prefix + point.name):
                scenario.connections.pop(str(end), None)
                low, high = end.port.bounds
                start = min(max(20 if end.port.unit == "degC" else 0, low), high)
                scenario.slaves.get(end.slave, entry).parameters[end.port.name] = Setting(
                    start, point.name
                )
        written = {prefix + point.name for point in modbus._writes}
        lacking = [
            str(link.target).removeprefix(prefix)
            for link in whole.links
            if link.target.slave in inside and link.source.slave not in inside
            if str(link.target) not in written and link.target.port.required
        ]
        if lacking:
            raise InputError(
                f"{bench.scenario.place}: the slaves to serve also need {', '.join(lacking)}. Add "
                "them to the device's `writes`."
            )
        scenario.resources = whole.scenario.resources.pop_all()
    return assemble(scenario)
