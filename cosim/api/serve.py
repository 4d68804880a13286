"""Serve a plant over HTTP, for controllers that were written for BOPTEST."""

from __future__ import annotations

import socket
from collections.abc import Callable, Mapping, Sequence
from contextlib import closing
from pathlib import Path
from typing import Any

from cosim.bench.session import Session
from cosim.errors import InputError, needing_extra
from cosim.model.overrides import load_scenario
from cosim.model.scenario import Scenario
from cosim.ssp.reader import read_package

_LOOPBACK = ("127.0.0.1", "localhost")


def _announce(text: str) -> None:
    print(text, flush=True)


def serve(
    scenario: str | Path,
    *,
    host: str = "127.0.0.1",
    port: int = 8000,
    inputs: str | Sequence[str] = (),
    weather: str | Path | None = None,
    controller: str | Path | None = None,
    seed: int | None = None,
    overrides: Mapping[str, Any] | None = None,
    say: Callable[[str], None] = _announce,
) -> None:
    """Serve until interrupted. `say` is told the address, which for port 0 has a free one."""
    with needing_extra("bench"):
        import uvicorn
        from starlette.middleware.trustedhost import TrustedHostMiddleware

        from cosim.bench.routes import Service

    def load() -> Scenario:
        return load_scenario(
            scenario,
            read_package,
            weather=weather,
            controller=controller,
            seed=seed,
            overrides=overrides,
        )

    more = [inputs] if isinstance(inputs, str) else list(inputs)
    with closing(Session(load, more)) as first:
        name, has_inputs = first.name, bool(first.signals.inputs)
    try:
        listener = socket.create_server(
            (host, port), family=socket.AF_INET6 if ":" in host else socket.AF_INET
        )
    except (OSError, OverflowError) as error:
        raise InputError(f"cannot listen on {host}:{port}: {error}.") from None
    # Without this, each small reply waits some 40 ms for the client's acknowledgement.
    listener.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
    with listener, closing(Service(name, lambda: Session(load, more))) as service:
        if host in _LOOPBACK:  # A web page must not reach it under a name of its own.
            service.app.add_middleware(TrustedHostMiddleware, allowed_hosts=list(_LOOPBACK))
        lack = " It has no inputs: name some with --input." * (not has_inputs)
        say(f'Serving the test case "{name}" at http://{host}:{listener.getsockname()[1]}{lack}')
        uvicorn.Server(uvicorn.Config(service.app, log_level="warning")).run([listener])
