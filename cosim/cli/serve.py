from __future__ import annotations

from contextlib import suppress
from typing import Annotated

from typer import Option

import cosim
from cosim.cli.options import Host, Scenario, Settings, Weather, assignments


def command(
    scenario: Scenario,
    port: Annotated[int, Option(metavar="N", help="0 takes a free one.")] = 8000,
    host: Host = "127.0.0.1",
    inputs: Annotated[
        list[str] | None,
        Option(
            "--input", metavar="SLAVE.NAME", help="An input to offer, besides the controller's."
        ),
    ] = None,
    weather: Weather = None,
    controller: Annotated[
        str | None, Option(metavar="NAME|FILE", help="The one that a client overwrites.")
    ] = None,
    seed: Annotated[int | None, Option(metavar="N", help="Of the slaves' random numbers.")] = None,
    settings: Settings = None,
) -> None:
    """Serve a plant over HTTP, with BOPTEST's routes."""
    with suppress(KeyboardInterrupt):
        cosim.serve(
            scenario,
            host=host,
            port=port,
            inputs=inputs or (),
            weather=weather,
            controller=controller,
            seed=seed,
            overrides=assignments(settings),
        )
