"""A package's times: the start, the duration and the step."""

import math
from contextlib import suppress

from cosim import units
from cosim.model.settings import Setting
from cosim.scenario.scenario import Scenario
from cosim.ssp import annotation
from cosim.ssp.documents import Node
from cosim.ssp.structure import Element

_STEPS = {
    "DefaultExperiment/Annotations/Annotation/Algorithm/FixedStepAlgorithm": "baseStepSize",
    "System/Annotations/Annotation/Annotations/SimulationInformation/FixedStepMaster": "stepSize",
    "System/Annotations/Annotation/SimulationInformation/FixedStepMaster": "stepSize",
}
"""SSP has no step. These are the annotations of the Open Simulation Platform and OMSimulator."""


def read_experiment(root: Node, top: Element, scenario: Scenario) -> None:
    experiment = root.one("DefaultExperiment") or root
    if start := experiment.number("startTime", 0):
        scenario.simulation["start_time"] = Setting(start, f"{experiment.place}, startTime")
    if experiment.get("stopTime").strip().upper() not in ("", "INF", "+INF"):
        if (stop := experiment.number("stopTime")) <= start:
            raise experiment.error(f"the stopTime, {stop:g}, must come after the start, {start:g}.")
        scenario.simulation["duration"] = _duration(start, stop, f"{experiment.place}, stopTime")
    elif stops := _suggested_stops(top, start):
        name = min(stops, key=stops.__getitem__)
        scenario.simulation["duration"] = _duration(start, stops[name], f"the stopTime of {name}")
        experiment.note(
            f"the package states no end, so it is at {units.span(stops[name])}, as the FMU of "
            f"{name} suggests. Set it with --duration.",
            key="duration",
        )
    steps = [(node, key) for path, key in _STEPS.items() for node in root.all(*path.split("/"))]
    source = None
    for node, key in steps:
        if node.get(key) and not source:
            source, scenario.simulation["step"] = node, Setting(node.number(key), node.place)
    if not source:
        scenario.step_wishes = _step_wishes(top)
    _name_skipped_annotations(
        [experiment, root, *(each.node for each in top.walk())], source, scenario
    )


def _duration(start: float, stop: float, place: str) -> Setting[float]:
    """Far from 0, the difference has noise in more digits than a time span may have."""
    return Setting(round(stop - start, 6) if abs(start) > 1000 else stop - start, place)


def _step_wishes(top: Element) -> dict[str, float]:
    """No FMU can take a step below its fixed internal one, whatever another suggests."""
    wishes = _suggested(top, "stepSize")
    fixed = _suggested(top, "fixedInternalStepSize", "coSimulation")
    name = max(fixed, key=fixed.__getitem__, default=None)
    if name and fixed[name] > min(wishes.values(), default=0):
        return {name: fixed[name]}
    return wishes


def _suggested_stops(top: Element, start: float) -> dict[str, float]:
    """Our own FMUs hold the duration for which they were exported."""
    stops = {
        each.name: start + length
        for each in top.walk()
        if each.fmu and isinstance(length := each.fmu.starts.get("run.duration"), float)
    }
    return {name: end for name, end in (stops | _suggested(top, "stopTime")).items() if end > start}


def _suggested(top: Element, attribute: str, holder: str = "defaultExperiment") -> dict[str, float]:
    """The positive times in the FMUs' own descriptions, by component."""
    times = {}
    for each in top.walk():
        with suppress(AttributeError, TypeError, ValueError):
            if each.fmu:
                times[each.name] = float(getattr(getattr(each.fmu.model, holder), attribute))
    return {name: time for name, time in times.items() if 0 < time < math.inf}


def _name_skipped_annotations(holders: list[Node], step: Node | None, scenario: Scenario) -> None:
    read = set(step.element.iterancestors()) if step else set()
    for node in (node for holder in holders for node in holder.all("Annotations", "Annotation")):
        kind = node.get("type")
        if node.all("Scenario", "action"):  # As Ecos writes them.
            scenario.warnings.append(
                f"{node.place}: the timed actions in the annotation {kind} are not carried out. "
                "Connect schedules to their inputs, in a scenario that extends the package."
            )
        elif kind != annotation.TYPE and node.element not in read:
            node.note(f'annotations of the type "{kind}" are skipped.')
