from __future__ import annotations

import textwrap

import cosim
from cosim.cli import terminal
from cosim.cli.options import Controller, Scenario, Settings, Weather, assignments


def command(
    scenario: Scenario,
    weather: Weather = None,
    controller: Controller = None,
    settings: Settings = None,
) -> None:
    """Find a scenario's mistakes, and show its order and the links that lag a step."""
    with terminal.progress() as progress:
        findings = cosim.check(
            scenario,
            weather=weather,
            controller=controller,
            overrides=assignments(settings),
            progress=progress,
        )
    print(f"{scenario} is ready to run.\n\nThe slaves step in this order:")
    print(textwrap.indent(textwrap.fill(", ".join(findings.order), 96), "  "))
    print("\nThese links lag a step:" if findings.lagged else "\nNo link lags.")
    for link, loop in findings.lagged.items():
        print(f"  {link}" + f"\n      closes the loop {' → '.join(loop)}" * bool(loop))
    if findings.iterated:
        print("\nThese links are iterated:")
    for link, slaves in findings.iterated.items():
        print(f"  {link}\n      with {', '.join(slaves)}")
    terminal.print_remarks(findings.notes, findings.warnings)
