"""Read an `.ssp` or `.ssd` file into a scenario, with its systems flattened."""

from itertools import product
from pathlib import Path

from cosim import units
from cosim.errors import InputError, Problems, at
from cosim.fmi.recipe import run_values
from cosim.model.mapping import shown_unit
from cosim.model.settings import Setting, scalar
from cosim.plant.clock import read_clock
from cosim.scenario.files import merge
from cosim.scenario.scenario import Scenario, SlaveEntry, Transformed
from cosim.ssp.aliases import Aliases
from cosim.ssp.annotation import read_annotation
from cosim.ssp.bindings import Bound, read_bindings
from cosim.ssp.connections import connect_parts, connect_wholes
from cosim.ssp.conversions import Transformation, Unit, agree, along
from cosim.ssp.documents import read_xml
from cosim.ssp.experiment import read_experiment
from cosim.ssp.fmu import Fmu
from cosim.ssp.package import Package, proxied
from cosim.ssp.structure import INTERFACES, Connector, Element, read_structure, shape_text
from cosim.ssp.vocabulary import checked
from cosim.units import Conversion

Bindings = dict[Connector, Bound]


def read_package(path: Path, scenario: Scenario) -> None:
    """Fill an empty scenario. Raises InputError."""
    scenario.files.append(path.resolve())
    package = Package(path, scenario)
    root = read_xml(package.main, package.shown(package.main), scenario.notes)
    top = read_structure(checked(root, "SystemStructureDescription"), package)
    partial = connect_wholes(top)
    document, aliases = read_annotation(root)
    bound = read_bindings(root, top, package, scenario.warnings)
    scenario.title = root.get("name")
    scenario.description = root.get("description") or top.node.get("description")
    components = [element for element in top.walk() if element.fmu]
    if not components:
        raise top.node.error("the system has no component.")
    for component in components:
        scenario.slaves[component.name] = _entry(component)
        _size(component, bound, scenario)
    connect_parts(partial)
    problems = Problems()
    for connector in [each for component in components for each in component.connectors.values()]:
        with problems.at(""):
            _split(connector, bound)
    problems.raise_any()
    for connector in [each for component in components for each in component.connectors.values()]:
        if not connector.shape and connector.kind != "structuralParameter":
            with problems.at(""):
                _supply(connector, bound, aliases, scenario)
    with problems.at(""):
        read_experiment(root, top, scenario)
    problems.raise_any()
    if document:
        merge(scenario, document, path)
        _release_run_values(scenario)


def _entry(component: Element) -> SlaveEntry:
    fmu, node = component.fmu, component.node
    assert fmu
    source = Setting(str(fmu.path), node.place)
    entry = SlaveEntry("fmu", source, node.place, group=component.name.rpartition("/")[0])
    if interface := INTERFACES.get(node.get("implementation").strip()):
        entry.options["interface"] = Setting(interface, node.place)
    if proxied(node.get("source")):
        entry.options["isolate"] = Setting(True, node.place)
    for name, connector in component.connectors.items():
        if connector.unit and fmu.unit_text(name) is None and (text := connector.unit.text()):
            entry.units[fmu.variable(name).name] = Setting(text, connector.place)
    return entry


def _size(component: Element, bound: Bindings, scenario: Scenario) -> None:
    """Structural parameters come first, as they give the arrays their sizes."""
    assert component.fmu
    for connector in component.connectors.values():
        if connector.kind == "structuralParameter":
            _supply(connector, bound, {}, scenario)
    sizes = {}
    for name, setting in scenario.slaves[component.name].parameters.items():
        port = component.fmu.settable[name]
        with at(f"{setting.place}: for {component.name}.{name}"):
            sizes[name] = scalar(setting.value, port.kind, port.unit, port.bounds)
    if sizes:
        with at(component.node.place):
            component.fmu = Fmu(component.fmu.archive, sizes)


def _split(connector: Connector, bound: Bindings) -> None:
    """Check the shape of what feeds a variable, and give an array a connector for each element."""
    fmu, shape = connector.owner.fmu, connector.shape or ()
    assert fmu
    if connector.name not in fmu.variables and connector.name not in fmu.starts:
        array = fmu.shape(fmu.variable(connector.name).name)
        raise InputError(f"{connector.place}: there is no {connector} in {shape_text(array)}.")
    passed = connector.upstream()
    if connector.feed and passed[0].shape not in (None, shape):
        raise InputError(
            f"{connector.feed[1].place}: {passed[0]} is {shape_text(passed[0].shape or ())}, "
            f"but {connector} is {shape_text(shape)}."
        )
    if not shape and any(each.parts for each in passed):
        raise InputError(f"{connector.place}: {connector} is a scalar, but is fed by an array.")
    if shape:
        for each in passed:
            if each in bound and (bound[each].shape or len(shape) == 1):
                bound[each].check_shape(shape, connector)
        for index in product(*map(range, shape)):
            connector.part(index).upstream()


def _value(connector: Connector, bound: Bindings) -> Bound | None:
    """That of the connector itself, or of the array that it is part of."""
    values = [bound[connector]] if connector in bound else []
    if connector.part_of and connector.part_of[0] in bound:
        values.append(bound[connector.part_of[0]].part(*connector.part_of))
    return max(values, key=lambda value: value.rank, default=None)


def _supply(target: Connector, bound: Bindings, aliases: Aliases, scenario: Scenario) -> None:
    """Give a component's variable its connection or its value."""
    passed = target.upstream()
    origin = passed[0]
    valued = [(each, value) for each in passed if (value := _value(each, bound))]
    if target.feed and origin.owner.fmu:
        place = target.feed[1].place
        with at(f"{place}: from {origin} to {target}"):
            _check_ends(origin, target)
            _show(origin, aliases, scenario)
            name = aliases.get(str(target), (str(target),))[0]
            scenario.connections[name] = Setting(_link(passed, aliases, scenario), place)
        scenario.warnings += [
            f"{value.place}: {target} is connected, so it starts with the value "
            f"of {origin}, not with this one."
            for each, value in valued
            if each is not origin
        ]
    elif valued:
        (first, value), *others = valued
        for rival in (rival for _, rival in others if rival.rank >= value.rank):
            raise InputError(
                f"{rival.place}: {target} also gets a value through the connector {first}, "
                f"from {value.place}. Remove one of them."
            )
        _set(passed[passed.index(first) :], value, aliases, scenario)
    elif target.feed:
        scenario.notes[str(target)] = (
            f"{origin.place}: nothing gives the connector {origin} a value, "
            f"so it leaves {target} as it is."
        )


def _check_ends(source: Connector, target: Connector) -> None:
    giver, taker = source.owner.fmu, target.owner.fmu
    assert giver
    assert taker
    is_tunable = target.kind == "parameter" and taker.variable(target.name).variability == "tunable"
    if target.kind != "input" and not is_tunable:
        raise InputError(
            f"a connection to a {target.kind} that is not tunable is not supported. "
            "Bind a value to it."
        )
    for end, fmu in ((source, giver), (target, taker)):
        if end.name not in fmu.starts:
            raise InputError(f"{end} is a clock, is clocked or is negated, which is not supported.")
    given, taken = giver.items(source.name), taker.items(target.name)
    if any(taken.get(item, number) != number for item, number in given.items()):
        raise InputError("their enumerations give one item different numbers.")


def _show(source: Connector, aliases: Aliases, scenario: Scenario) -> None:
    """A variable that is not an output needs to be named as a port."""
    assert source.owner.fmu
    if source.name not in source.owner.fmu.outputs:
        scenario.slaves[source.owner.name].ports[source.name] = Setting(source.name, source.place)
        aliases[str(source)] = str(source), shown_unit(source.name, _stated_unit(source, scenario))


def _set(passed: list[Connector], bound: Bound, aliases: Aliases, scenario: Scenario) -> None:
    target, fmu = passed[-1], passed[-1].owner.fmu
    assert fmu
    if target.name not in fmu.settable:
        scenario.warnings.append(
            f"{bound.place}: the value is not applied, as the FMU does not let {target} be set."
        )
        return
    name, start, unit = target.name, bound.value(target), fmu.defined(bound.unit)
    route = [(bound.transfer, passed[0].unit), *_route(passed)]
    with at(f"{bound.place}: for {target}"):
        conversion = along(unit, route)
        if str(target) in aliases:  # Our name may be the FMU's own, with another unit.
            alias, shown = aliases[str(target)]
            name = alias.partition(".")[2]
            conversion = conversion.then(units.conversion(_stated_unit(target, scenario), shown))
        if isinstance(start, float):
            start = conversion(start)
        elif conversion != Conversion():
            raise InputError("only a Real can be transformed.")
    if unit and bound.transfer.converts_units and not any(each for _, each in route):
        scenario.warnings.append(
            f"{bound.place}: {target} states no unit, and is taken to be in {unit.name}."
        )
    scenario.slaves[target.owner.name].parameters[name] = Setting(start, bound.place)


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
    if total != Conversion() and target.owner.fmu.type(target.name) is not float:
        raise InputError("only a Real can be transformed.")
    if str(source) in aliases:
        total = units.conversion(unit, _stated_unit(source, scenario)).then(total)
    if str(target) in aliases:
        total = total.then(units.conversion(_stated_unit(target, scenario), target_unit))
    is_suppressed = not all(transfer.converts_units for transfer, _ in route)
    try:
        usual = units.conversion(*stated)
    except units.MismatchError:
        is_namesake = source.unit and target.unit and source.unit.written == target.unit.written
        if not is_suppressed and (not is_namesake or any(map(units.is_difference, stated))):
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
    given = scenario.slaves[end.owner.name].units.get(end.owner.fmu.variable(end.name).name)
    return given.value if given else end.owner.fmu.unit_text(end.name)


def _release_run_values(scenario: Scenario) -> None:
    """Drop what is bound only for other masters, so that `--days` and `--seed` still act."""
    seed = scenario.simulation.get("seed")
    clock = read_clock(scenario, Problems())
    for name, entry in scenario.slaves.items():
        run = clock.context(name, seed.value if seed else 0)
        for key, value in run_values(run).items():
            if key in entry.parameters and entry.parameters[key].value == value:
                del entry.parameters[key]
