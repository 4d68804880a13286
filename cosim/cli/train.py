from __future__ import annotations

import sys
from contextlib import nullcontext
from pathlib import Path
from typing import Annotated

import typer
from typer import Option

import cosim
from cosim.cli import terminal
from cosim.cli.options import (
    Options,
    Overwrite,
    Scenario,
    Scheduler,
    Settings,
    Workers,
    assignments,
    listed,
)
from cosim.results import figures
from cosim.results.result import CHECKPOINT, POLICY, REPORT, Result


def command(
    scenario: Scenario,
    out: Annotated[
        Path, Option(metavar="DIR", help="Where to write. An unfinished training there goes on.")
    ],
    algorithm: Annotated[
        str | None,
        Option(metavar="NAME", help="double_dqn (the default), dqn, reinforce or actor_critic."),
    ] = None,
    seed: Annotated[
        str,
        Option(metavar="N,...", help="The same seed gives the same agent. Several make a sweep."),
    ] = "0",
    preset: Annotated[
        str, Option(metavar="default|thesis", help="The algorithm's settings.")
    ] = "default",
    options: Options = None,
    weather: Annotated[Path | None, Option(metavar="FILE", help="To train on.")] = None,
    test_weather: Annotated[Path | None, Option(metavar="FILE", help="To test on.")] = None,
    test_days: Annotated[float | None, Option(metavar="N", help="How long each test is.")] = None,
    settings: Settings = None,
    scheduler: Scheduler = None,
    workers: Workers = None,
    overwrite: Overwrite = False,
) -> None:
    """Train an agent on a scenario's task, and test it beside the baselines."""
    seeds = listed(seed, "--seed")
    is_sweep = len(seeds) > 1
    try:
        with (
            terminal.resumable(out, overwrite) if is_sweep else nullcontext(),
            terminal.progress() as progress,
        ):
            result = cosim.train(
                scenario,
                out=out,
                algorithm=algorithm,
                preset=preset,
                options=assignments(options, "--option"),
                seed=seeds if is_sweep else seeds[0],
                weather=weather,
                test_weather=test_weather,
                test_days=test_days,
                overrides=assignments(settings),
                scheduler=scheduler,
                workers=workers,
                overwrite=overwrite,
                progress=progress,
            )
    except (cosim.RunError, KeyboardInterrupt) as error:
        print(str(error) or "Interrupted.", file=sys.stderr)
        if (out / CHECKPOINT).exists():
            advice = "The same command" + ", without --overwrite," * overwrite
            print(f"{advice} goes on from {out / CHECKPOINT}.", file=sys.stderr)
        raise typer.Exit(1) from None
    if is_sweep:
        terminal.print_cases(result.summary, out)
    else:
        _show(result, out)


def _show(result: Result, out: Path) -> None:
    summary = result.summary
    training, labels = summary["training"], summary["kpi_labels"]
    print(
        f"{summary['title']}: {training['algorithm']} learnt from {training['decisions']:,} "
        f"decisions in {summary['timing']['training_s']:.0f} s"
    )
    terminal.print_remarks(summary["notes"], summary["warnings"])
    for test, runs in summary["tests"].items():
        print()
        rows = [
            (
                named["label"],
                *(figures.kpi(kpis[name], name) if name in kpis else "" for kpis in runs.values()),
                figures.unit(named["unit"]),
            )
            for name, named in labels.items()
        ]
        terminal.print_table((test, *runs, ""), rows, numeric=range(1, len(runs) + 1))
    print(f"\nPolicy: {out / POLICY}\nReport: {out / REPORT}")
