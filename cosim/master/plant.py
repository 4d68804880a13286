"""A scenario, assembled: its slaves loaded, its graph checked and its order found."""

from __future__ import annotations

from functools import cached_property
from pathlib import Path
from typing import cast

from cosim.errors import InputError, Problems, explain, unknown
from cosim.kernel.slave import KernelSlave
from cosim.master.circuits import Circuits
from cosim.master.clock import read_clock
from cosim.master.coupling import read_coupling
from cosim.master.leaks import leak_warnings
from cosim.master.loading import load_slave, seed_of, source_file
from cosim.master.order import find_order, with_loops
from cosim.master.seat import Seat
from cosim.master.unstated_units import unit_warnings
from cosim.model import registry, units, user_files
from cosim.model.agent import Interface
from cosim.model.component import Model, Planner, RunContext, declarations
from cosim.model.graph import End, connect
from cosim.model.instance import Instance, SetupError
from cosim.model.overrides import AGENT
from cosim.model.ports import Description, matching
from cosim.model.python_slave import PythonSlave
from cosim.model.scenario import CONTROLLER, Scenario
from cosim.model.settings import scalar
from cosim.model.slave import Slave
from cosim.model.task import read_interface

_MOST_SLAVES = 10_000


class Plant:
    """Nothing is raised here: all mistakes are in `problems`, for the caller to add to."""

    def __init__(self, scenario: Scenario) -> None:
        self.scenario = scenario
        self.problems = problems = scenario.problems
        self.clock = read_clock(scenario, problems)
        self.seed = 0
        self.slaves: dict[str, Slave] = {}
        self.descriptions: dict[str, Description] = {}
        self.periods: dict[str, int] = {}
        if seed := scenario.simulation.get("seed"):
            if type(seed.value) is not int or seed.value < 0:
                problems.add(seed.place, f"expected a whole number from 0, not {seed.value!r}.")
            else:
                self.seed = seed.value
        if not scenario.slaves and not problems.lines:
            problems.add(scenario.place, "there is no slave. Add a table such as [slaves.tank].")
        if (count := len(scenario.slaves)) > _MOST_SLAVES:
            raise InputError(
                f"{scenario.place}: it has {count:,} slaves, above the limit of {_MOST_SLAVES:,}."
            )
        self.seat: Seat | None = None
        has_seat = _has_seat(scenario)
        for name in sorted(scenario.slaves.keys() - {CONTROLLER} if has_seat else scenario.slaves):
            self._load(name)
        if has_seat:
            self._load_seat()
        self.links = connect(scenario, self.descriptions, problems)
        self._check_actions()
        self.circuits = Circuits(self.descriptions, self.links)
        self.closing_faults: list[str] = []
        self.order = find_order(self.descriptions, self.links)
        self.coupling = read_coupling(scenario, self.descriptions, self.links, self.order, problems)
        if self.coupling.iterated:
            self.order = with_loops(self.order, self.links, self.coupling.iterated)
        for loop in self.order.loops:
            for name in loop.slaves:
                if name == CONTROLLER and has_seat:
                    problems.add(scenario.slaves[name].place, "it cannot be in an iterated loop.")
                if name in self.slaves and not self.slaves[name].can_restore:
                    problems.add(
                        scenario.slaves[name].place,
                        f"it cannot roll back, so the loop of {', '.join(loop.slaves)} cannot be "
                        "iterated. Let the loop lag, with a shorter step.",
                    )

    def _context(self, name: str) -> RunContext:
        clock = self.clock
        return RunContext(clock.start, clock.seconds(clock.steps) or None, seed_of(name, self.seed))

    def _load(self, name: str) -> None:
        entry, clock = self.scenario.slaves[name], self.clock
        with self.problems.at(entry.period.place if entry.period else ""):
            self.periods[name] = clock.period(entry.period)
        try:
            self.slaves[name] = load_slave(entry, self._context(name), name)
            self.descriptions[name] = self.slaves[name].description
            if name in self.periods and clock.steps:
                with self.problems.at(entry.place):
                    self.slaves[name].check_period(self.periods[name] / units.TICKS_PER_SECOND)
        except InputError as error:
            if isinstance(error, SetupError) and error.partial:
                self.descriptions[name] = error.partial
            for line in error.problems:
                self.problems.add("", line)

    def read_interface(self, problems: Problems) -> Interface | None:
        """That of the scenario's task, or None if it has a mistake."""
        step, start = self.clock.seconds(1), RunContext(self.clock.start).start_seconds
        if interface := read_interface(self.scenario, self.descriptions, step, problems):
            with problems.at(f"{self.scenario.place}, task"):
                interface.timetable.check_step(step, start)
        return interface

    def _check_actions(self) -> None:
        """An action that goes nowhere would be learnt, or ignored, in silence."""
        slave = self.slaves.get(CONTROLLER)
        is_policy = isinstance(slave, KernelSlave) and slave.instance.model._has_timetable
        if slave and (self.seat or is_policy) and not self.problems.lines:
            used = {link.source.port.name for link in self.links if link.source.slave == CONTROLLER}
            used.update(
                declarations(type(self.seat.planner)) if self.seat and self.seat.planner else ()
            )
            for port in slave.description.having("output"):
                if port.name not in used and not port.alert:
                    self.problems.add(
                        self.scenario.slaves[CONTROLLER].place,
                        f"the action {CONTROLLER}.{port.name} drives nothing. It needs a link "
                        "or an `input`, which neither --set nor another action may take over.",
                    )
        actions = {each.name: each for each in self.seat.interface.actions} if self.seat else {}
        for link in self.links:
            if link.source.slave == CONTROLLER and (action := actions.get(link.source.port.name)):
                port = link.target.port
                with self.problems.at(f"{link.place}, for {link.target}"):
                    for value in (action.low, action.high, action.idle):
                        scalar(link.conversion(value), float, port.unit, port.bounds)

    def _load_seat(self) -> None:
        """Its ports follow from the other slaves', so it comes last."""
        entry, planner = self.scenario.slaves[CONTROLLER], None
        self.periods[CONTROLLER] = self.clock.step
        if (interface := self.read_interface(self.problems)) is None:
            return
        model = None if entry.source.value == AGENT else registry.slave_type(entry.source.value)
        settings = () if model and declarations(model) else entry.parameters.values()
        for setting in settings:
            self.problems.add(setting.place, "this controller has no settings but the [task].")
        if entry.period:
            self.problems.add(entry.period.place, "this controller has the period of the [task].")
        if model:
            with self.problems.at(""):
                given = {} if settings else entry.parameters
                run = self._context(CONTROLLER)
                planner = Instance(model, given, run, entry.place, entry.source.value)
                with self.problems.at(entry.place):
                    cast(Planner, planner.model).check(interface)
            for name in (name for name, slave in self.slaves.items() if not slave.can_restore):
                self.problems.add(entry.place, f'it must try choices, but "{name}" cannot go back.')
        self.slaves[CONTROLLER] = self.seat = Seat(entry.source.value, interface, planner)
        self.descriptions[CONTROLLER] = self.seat.description

    @property
    def is_compiled(self) -> bool:
        """Such a plant steps without Python, and may do so beside others in threads."""
        return all(isinstance(slave, KernelSlave | Seat) for slave in self.slaves.values())

    @cached_property
    def python_slaves(self) -> dict[str, PythonSlave]:
        inner = {name: getattr(slave, "inner", slave) for name, slave in self.slaves.items()}
        return {name: slave for name, slave in inner.items() if isinstance(slave, PythonSlave)}

    @cached_property
    def oracles(self) -> dict[str, Model]:
        """The slaves that know the future. They work only in the plant."""
        models = {name: slave.instance.model for name, slave in self.python_slaves.items()}
        return {name: model for name, model in models.items() if model._foresight()}

    @cached_property
    def devices(self) -> dict[str, Model]:
        """The slaves that are real hardware."""
        models = {name: slave.instance.model for name, slave in self.python_slaves.items()}
        return {name: model for name, model in models.items() if model._is_device}

    @property
    def can_restore(self) -> bool:
        return all(slave.can_restore for slave in self.slaves.values())

    @cached_property
    def outputs(self) -> dict[str, End]:
        return {
            f"{slave}.{port.name}": End(slave, port)
            for slave, description in self.descriptions.items()
            for port in description.having("output")
        }

    @cached_property
    def variables(self) -> dict[str, End]:
        """Outputs and inputs."""
        return self.outputs | {
            f"{slave}.{port.name}": End(slave, port)
            for slave, description in self.descriptions.items()
            for port in description.having("input")
        }

    def select(self, patterns: str | list[str]) -> list[End]:
        """The outputs that patterns match. A pattern that fits no output may select inputs."""
        found: dict[str, End] = {}
        for pattern in [patterns] if isinstance(patterns, str) else patterns:
            names = matching(pattern, self.outputs) or matching(pattern, self.variables)
            failed = self.scenario.slaves.keys() - self.descriptions.keys()
            if not names and not matching(pattern.partition(".")[0], failed):
                raise ValueError(unknown("variable", pattern, self.variables))
            found |= {name: self.variables[name] for name in names}
        return list(found.values())

    def interval(self, slave: str) -> int:
        """The ticks between a slave's exchanges with the others."""
        return max(self.periods[slave], self.clock.step)

    def notes(self) -> list[str]:
        lagging = [
            f"{link.label} lags a step, as on any bench. That shows in the energy balance."
            for link in self.circuits.flows.values()
            if self.devices.keys() & set(self.order.lagged.get(link, ()))
        ]
        return (
            self.scenario.open_notes()
            + lagging
            + [
                f"{name}: {note}"
                for name, description in self.descriptions.items()
                for note in description.notes
            ]
        )

    def warnings(self) -> list[str]:
        intervals = {name: self.interval(name) for name in self.slaves}
        warnings = list(
            leak_warnings(
                self.circuits, self.order, intervals, self.coupling.is_jacobi, self.devices
            )
        )
        if self.coupling.scheme == "iterated" and not self.coupling.iterated:
            warnings.append(
                "Nothing is iterated, as the models declare no algebraic loop. To iterate another "
                "loop, name its lagged inputs under [iteration]."
            )
        warnings += unit_warnings(self.scenario, self.links)
        return self.scenario.warnings + warnings + self.slave_warnings()

    def slave_warnings(self) -> list[str]:
        return [
            f"{name}: {warning}"
            for name, description in self.descriptions.items()
            for warning in description.warnings
        ]

    def input_files(self) -> list[Path]:
        files = list(self.scenario.files)
        for name, description in self.descriptions.items():
            entry = self.scenario.slaves[name]
            if path := source_file(entry):
                files += user_files.source_files(path) if entry.kind == "python" else [path]
            files += [value for value in description.parameters.values() if isinstance(value, Path)]
        return list(dict.fromkeys(files))

    def stop_devices(self) -> list[str]:
        """Those that still answer must not wait for one that does not. Returns the faults."""
        before = len(self.closing_faults)
        for name in sorted(self.devices, key=lambda name: self.devices[name]._has_failed):
            self.terminate(name)
        return self.closing_faults[before:]

    def close(self) -> None:
        self.stop_devices()
        for name in self.slaves:
            self.terminate(name)
        self.scenario.resources.close()

    def terminate(self, name: str) -> None:
        """A slave that fails here must not cost the results, nor keep the others open."""
        try:
            self.slaves[name].terminate()
        except Exception as error:
            self.closing_faults.append(f'The slave "{name}" failed to terminate: {explain(error)}')


def _has_seat(scenario: Scenario) -> bool:
    entry = scenario.slaves.get(CONTROLLER)
    if entry is None or entry.kind != "type":
        return False
    name = entry.source.value
    is_known = name in registry.type_names()
    return name == AGENT or (is_known and issubclass(registry.slave_type(name), Planner))
