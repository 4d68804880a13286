"""Read an `.ssp` or `.ssd` file into a scenario, with its systems flattened."""

from pathlib import Path

from cosim import units
from cosim.errors import InputError, Problems, at, unknown
from cosim.fmi.recipe import run_values
from cosim.model.settings import Setting
from cosim.plant.clock import read_clock
from cosim.scenario.files import merge
from cosim.scenario.scenario import Scenario, SlaveEntry, Transformed
from cosim.ssp.aliases import Aliases
from cosim.ssp.annotation import read_annotation
from cosim.ssp.bindings import Bound, read_bindings
from cosim.ssp.conversions import Transformation, Unit, agree, along
from cosim.ssp.documents import Node, read_xml, validated
from cosim.ssp.package import Package
from cosim.ssp.structure import Connector, Element, Fmu, read_structure
from cosim.units import Conversion

INTERFACES = {"CoSimulation": "co_simulation", "ModelExchange": "model_exchange"}
_TYPES = {
    float: ("Real", "Integer"),
    int: ("Integer", "Enumeration"),
    bool: ("Boolean",),
    str: ("String",),
}
"""The types of value that each kind of variable takes."""


def read_package(path: Path, scenario: Scenario) -> None:
    """Fill an empty scenario. Raises InputError."""
    scenario.files.append(path.resolve())
    package = Package(path, scenario)
    root = read_xml(package.main, package.shown(package.main))
    validated(root, "ssd", "SystemStructureDescription")
    top = read_structure(root, package)
    document, aliases = read_annotation(root)
    bound = read_bindings(root, top, package, scenario.warnings)
    scenario.title = root.get("name")
    scenario.description = root.get("description") or top.node.get("description")
    components = [element for element in top.walk() if element.fmu]
    if not components:
        raise top.node.error("the system has no component.")
    for component in components:
        scenario.slaves[component.name] = _entry(component)
    problems = Problems()
    for component in components:
        for connector in component.connectors.values():
            with problems.at(""):
                _supply(connector, bound, aliases, scenario)
    with problems.at(""):
        _read_experiment(root, components, scenario)
    problems.raise_any()
    if document:
        merge(scenario, document, path)
        _release_run_values(scenario)


def _entry(component: Element) -> SlaveEntry:
    assert component.fmu
    place = component.node.place
    source = Setting(str(component.fmu.path), place)
    entry = SlaveEntry("fmu", source, place, group=component.name.rpartition("/")[0])
    if interface := INTERFACES.get(component.node.get("implementation")):
        entry.options["interface"] = Setting(interface, place)
    for name, connector in component.connectors.items():
        port = component.fmu.ports.get(name)
        if port and port.unit is None and connector.unit and (text := connector.unit.text()):
            entry.units[name] = Setting(text, connector.place)
    return entry


def _supply(
    target: Connector, bound: dict[Connector, Bound], aliases: Aliases, scenario: Scenario
) -> None:
    """Give a component's variable its connection or its value."""
    passed = target.upstream()
    origin, valued = passed[0], [connector for connector in passed if connector in bound]
    if target.feed and origin.owner.fmu:
        place = target.feed[1].place
        if origin.kind != "output" or target.kind != "input":
            raise InputError(
                f"{place}: a connection from {origin} ({origin.kind}) to {target} ({target.kind}) "
                "is not supported, only one from an output to an input."
            )
        with at(f"{place}: from {origin} to {target}"):
            name = aliases.get(str(target), (str(target),))[0]
            scenario.connections[name] = Setting(_link(passed, aliases, scenario), place)
        for connector in valued[valued[:1] == [origin] :]:
            scenario.warnings.append(
                f"{bound[connector].place}: {target} is connected, so it starts with the value "
                f"of {origin}, not with this one."
            )
    elif valued:
        value = bound[valued[0]]
        for rival in (bound[each] for each in valued[1:] if bound[each].rank >= value.rank):
            raise InputError(
                f"{rival.place}: {target} also gets a value through the connector {valued[0]}, "
                f"from {value.place}. Remove one of them."
            )
        route = [(value.transfer, valued[0].unit), *_route(passed[passed.index(valued[0]) :])]
        with at(f"{value.place}: for {target}"):
            name, start = target.name, _start_value(value, route, target)
            if str(target) in aliases:  # Our name may be the FMU's own, with another unit.
                alias, unit = aliases[str(target)]
                name, convert = (
                    alias.partition(".")[2],
                    units.conversion(_stated_unit(target, scenario), unit),
                )
                start = convert(start) if isinstance(start, float) else start
        if value.unit and value.transfer.converts_units and not any(unit for _, unit in route):
            scenario.warnings.append(
                f"{value.place}: {target} states no unit, and is taken to be in {value.unit.name}."
            )
        scenario.slaves[target.owner.name].parameters[name] = Setting(start, value.place)
    elif target.feed:
        scenario.notes[str(target)] = (
            f"{origin.place}: nothing gives the connector {origin} a value, "
            f"so it leaves {target} as it is."
        )


def _route(passed: list[Connector]) -> list[tuple[Transformation, Unit | None]]:
    return [(connector.feed[1], connector.unit) for connector in passed[1:] if connector.feed]


def _link(passed: list[Connector], aliases: Aliases, scenario: Scenario) -> str | Transformed:
    """Units are left to the master where they can be, so that they still fit after a swap."""
    source, target, route = passed[0], passed[-1], _route(passed)
    (name, unit), (_, target_unit) = (
        aliases.get(str(end)) or (str(end), _stated_unit(end, scenario)) for end in (source, target)
    )
    total, stated = along(source.unit, route), (unit, target_unit)
    assert target.owner.fmu
    if total != Conversion() and target.owner.fmu.ports[target.name].kind is not float:
        raise InputError("only a Real can be transformed.")
    if str(source) in aliases:
        total = units.conversion(unit, _stated_unit(source, scenario)).then(total)
    if str(target) in aliases:
        total = total.then(units.conversion(_stated_unit(target, scenario), target_unit))
    is_suppressed = not all(transfer.converts_units for transfer, _ in route)
    try:
        usual = units.conversion(*stated)
    except units.MismatchError:
        if not is_suppressed:
            raise
        return Transformed(name, *total, converts_units=False)
    except InputError:  # Only the package defines these units.
        return Transformed(name, *total, converts_units=False)
    if agree(total, usual):
        return name
    if is_suppressed or None in stated:
        return Transformed(name, *total, converts_units=False)
    scale = total.scale / usual.scale
    return Transformed(name, scale, total.offset - usual.offset * scale)


def _stated_unit(end: Connector, scenario: Scenario) -> str | None:
    assert end.owner.fmu
    given = scenario.slaves[end.owner.name].units.get(end.name)
    port = end.owner.fmu.ports.get(end.name)
    if port is None:
        raise InputError(f"the type of {end} is not supported.")
    return given.value if given else port.unit


def _start_value(
    bound: Bound, route: list[tuple[Transformation, Unit | None]], target: Connector
) -> object:
    fmu = target.owner.fmu
    assert fmu
    if target.name not in fmu.settable:
        raise InputError("the FMU does not let this variable be set.")
    kind = fmu.settable[target.name].kind
    if kind not in _TYPES:
        raise InputError("a Binary variable cannot be given a value.")
    if bound.type not in _TYPES[kind]:
        raise InputError(f"the value is of type {bound.type}, but must be {_TYPES[kind][0]}.")
    conversion = along(bound.unit, route)
    if kind is float:
        return conversion(bound.value)
    if conversion != Conversion():
        raise InputError("only a Real can be transformed.")
    return _item(fmu, target.name, bound.value) if bound.type == "Enumeration" else bound.value


def _item(fmu: Fmu, variable: str, name: str) -> int:
    declared = getattr(fmu.variables.get(variable), "declaredType", None)
    items = {item.name: item.value for item in getattr(declared, "items", ())}
    if name not in items:
        raise InputError(f"its enumeration has {unknown('item', name, items)}")
    return int(items[name])


def _read_experiment(root: Node, components: list[Element], scenario: Scenario) -> None:
    if experiment := root.first("DefaultExperiment"):
        if start := experiment.number("startTime", 0):
            raise experiment.error(f"a startTime of {start:g} is not supported, only 0.")
        if experiment.get("stopTime"):
            stop = experiment.number("stopTime")
            scenario.simulation["duration"] = Setting(stop, f"{experiment.place}, stopTime")
    # SSP has no step. The Open Simulation Platform's annotation is the one in common use.
    path = "DefaultExperiment", "Annotations", "Annotation", "Algorithm", "FixedStepAlgorithm"
    if algorithm := root.first(*path):
        scenario.simulation["step"] = Setting(algorithm.number("baseStepSize"), algorithm.place)
        return
    scenario.step_wishes = {
        component.name: float(step)
        for component in components
        if component.fmu
        and (step := getattr(component.fmu.model.defaultExperiment, "stepSize", None))
        and float(step) > 0
    }


def _release_run_values(scenario: Scenario) -> None:
    """Drop what is bound only for other masters, so that `--days` and `--seed` still act."""
    seed = scenario.simulation.get("seed")
    clock = read_clock(scenario, Problems())
    for name, entry in scenario.slaves.items():
        run = clock.context(name, seed.value if seed else 0)
        for key, value in run_values(run).items():
            if key in entry.parameters and entry.parameters[key].value == value:
                del entry.parameters[key]
