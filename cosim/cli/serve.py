"""The commands that serve until they are interrupted."""

from contextlib import suppress
from functools import partial
from pathlib import Path
from typing import Annotated

import cosim
from cosim.cli.flags import Flags, Option, RunFlags
from cosim.cli.values import listed


class Serve(RunFlags):
    """Serve a plant over HTTP, with BOPTEST's routes."""

    port: Annotated[int, Option("N", "0 takes a free one.")] = 8000
    host: str = "127.0.0.1"
    inputs: Annotated[list[str], Option("SLAVE.NAME", "One besides the controller's.", "--input")]

    def main(self, name: str) -> None:
        with suppress(KeyboardInterrupt):
            cosim.serve(**vars(self))


class ServeDevice(Flags):
    """Serve a slave or a part of a plant as a Modbus device, to rehearse a bench."""

    scenario: str
    slaves: Annotated[list[str], Option("NAME,...", "To serve: slaves, patterns or groups.")]
    out: Annotated[Path | None, Option("FILE.toml", "Where to write the bench's scenario.")] = None
    host: str = "127.0.0.1"
    port: Annotated[int | None, Option("N", "By default the bench's, or 5020.")] = None
    overwrite: bool = False

    def main(self, name: str) -> None:
        self.slaves = [str(each) for text in self.slaves for each in listed(text, "--slaves")]
        with suppress(KeyboardInterrupt):
            cosim.device(**vars(self), say=partial(print, flush=True))
