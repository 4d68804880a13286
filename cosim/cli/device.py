from __future__ import annotations

from contextlib import suppress
from pathlib import Path
from typing import Annotated

from typer import Option

import cosim
from cosim.cli.options import Host, Overwrite, Scenario, listed


def command(
    scenario: Scenario,
    slaves: Annotated[
        list[str] | None, Option(metavar="NAME,...", help="To serve: slaves, patterns or groups.")
    ] = None,
    out: Annotated[
        Path | None, Option(metavar="FILE.toml", help="Where to write the bench's scenario.")
    ] = None,
    host: Host = "127.0.0.1",
    port: Annotated[
        int | None, Option(metavar="N", help="By default the bench's, or 5020.")
    ] = None,
    overwrite: Overwrite = False,
) -> None:
    """Serve a slave or a part of a plant as a Modbus device, to rehearse a bench."""
    names = [str(name) for text in slaves or () for name in listed(text, "--slaves")]
    with suppress(KeyboardInterrupt):
        cosim.device(
            scenario,
            slaves=names,
            out=out,
            host=host,
            port=port,
            overwrite=overwrite,
            say=lambda text: print(text, flush=True),
        )
