"""BOPTEST's routes and reply shapes, over one scenario."""

import json
import math
import threading
import uuid
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any
from urllib.parse import parse_qs

from fastapi import FastAPI, Request
from fastapi.responses import JSONResponse, PlainTextResponse, Response
from starlette.concurrency import run_in_threadpool
from starlette.exceptions import HTTPException

from cosim.errors import InputError, RunError
from cosim.io import installation
from cosim.io.decoding import parse_json
from cosim.server.periods import Periods
from cosim.server.session import BoptestSession, Reply
from cosim.server.signal_names import Signal

MOST_TESTS, _MOST_BYTES = 32, 1_000_000
Body = dict[str, Any]


@dataclass
class _Test:
    session: BoptestSession
    periods: Periods
    lock: threading.Lock = field(default_factory=threading.Lock)


def _number(body: Body, name: str) -> float:
    if name not in body:
        raise InputError(f"{name} is missing.")
    try:
        number = float(body[name])
    except (TypeError, ValueError, OverflowError):
        number = math.nan
    if math.isnan(number) or (math.isinf(number) and name not in ("start_time", "final_time")):
        raise InputError(f"{name} must be a number, not {body[name]!r:.60}.")
    return number


def _names(body: Body) -> list[str]:
    names = body.get("point_names")
    names = [names] if isinstance(names, str) else names
    if not isinstance(names, list) or not all(isinstance(name, str) for name in names):
        raise InputError("point_names must be a list of names.")
    return names


def _initialise(test: _Test, body: Body) -> Reply:
    reply = test.session.initialise(_number(body, "start_time"), _number(body, "warmup_period"))
    test.periods.chosen["time_period"] = None
    return reply


def _set_step(test: _Test, body: Body) -> Reply:
    test.session.steps_in("step", step := _number(body, "step"), 1)
    test.session.step = step
    return "The step is set.", {"step": step}


def _described(points: dict[str, Signal], has_limits: bool) -> Reply:
    return "These are the points.", {
        name: each.describe(has_limits) for name, each in points.items()
    }


_ROUTES: dict[tuple[str, str], Callable[[_Test, Body], Reply]] = {
    ("PUT", "initialize"): _initialise,
    ("POST", "advance"): lambda test, body: test.session.advance(
        {name: None if body[name] is None else _number(body, name) for name in body}
    ),
    ("GET", "step"): lambda test, _: ("This is the step, in seconds.", test.session.step),
    ("PUT", "step"): _set_step,
    ("GET", "inputs"): lambda test, _: (
        "These are the points.",
        test.session.signals.describe_inputs(),
    ),
    ("GET", "measurements"): lambda test, _: _described(test.session.signals.measurements, True),
    ("GET", "forecast_points"): lambda test, _: _described(test.session.signals.forecast, False),
    ("PUT", "forecast"): lambda test, body: test.session.forecast(
        _names(body), _number(body, "horizon"), _number(body, "interval")
    ),
    ("PUT", "results"): lambda test, body: test.session.results(
        _names(body), _number(body, "start_time"), _number(body, "final_time")
    ),
    ("GET", "kpi"): lambda test, _: test.session.kpis(),
    ("GET", "scenario"): lambda test, _: ("This is the scenario.", test.periods.chosen),
    ("PUT", "scenario"): lambda test, body: test.periods.choose(body),
    ("GET", "name"): lambda test, _: ("This is the name.", {"name": test.session.name}),
    ("GET", "version"): lambda *_: (
        "This is thermal-cosim's.",
        {"version": installation.version()},
    ),
}


def _reply(status: int, message: str, payload: object = None) -> Response:
    text = json.dumps({"status": status, "message": message, "payload": payload})
    return Response(text, status, media_type="application/json")


async def _body(request: Request) -> Body:
    """JSON, or a form as older clients send it."""
    content = b""
    async for chunk in request.stream():
        if len(content := content + chunk) > _MOST_BYTES:
            raise HTTPException(413, f"The body is larger than {_MOST_BYTES:,} bytes.")
    try:
        text = content.decode().strip()
        if "form-urlencoded" in request.headers.get("content-type", "") and text[:1] != "{":
            pairs = parse_qs(text, keep_blank_values=True).items()
            return {key: values if key == "point_names" else values[-1] for key, values in pairs}
        body = parse_json(text or "{}")
    except ValueError as error:
        raise HTTPException(400, f"The body is not valid JSON: {error}.") from None
    if not isinstance(body, dict):
        raise HTTPException(400, "The body must be a JSON object.")
    return body


class Service:
    def __init__(self, name: str, new_session: Callable[[], BoptestSession]) -> None:
        self._name, self._new_session = name, new_session
        self._tests: dict[str, _Test] = {}
        self._selecting = threading.Lock()
        self.app = app = FastAPI(openapi_url=None)
        app.add_exception_handler(HTTPException, self._refusal)
        app.get("/testcases")(lambda: JSONResponse([{"testcaseid": name}]))
        app.post("/testcases/{name}/select")(self._select)
        app.get("/status/{testid}")(self._status)
        app.put("/stop/{testid}")(self._stop)
        for method, route in _ROUTES:
            app.add_route(f"/{route}/{{testid}}", self._handle, [method])

    @staticmethod
    def _refusal(request: Request, error: Any) -> Response:
        is_usual = error.detail in ("Not Found", "Method Not Allowed")
        cause = (
            f"There is no route {request.method} {request.url.path}." if is_usual else error.detail
        )
        return _reply(error.status_code, cause)

    def _test(self, testid: str) -> _Test:
        if test := self._tests.get(testid):
            return test
        raise HTTPException(
            404, f'There is no test "{testid}". Get one from /testcases/{self._name}/select.'
        )

    def _select(self, name: str) -> Response:
        if name != self._name:
            raise HTTPException(
                404, f'There is no test case "{name}". This server has "{self._name}".'
            )
        with self._selecting:
            if len(self._tests) >= MOST_TESTS:
                raise HTTPException(429, f"{MOST_TESTS} tests are running. End one with /stop.")
            try:
                session = self._new_session()
            except (InputError, RunError) as error:
                return _reply(500, str(error))
            self._tests[testid := str(uuid.uuid4())] = _Test(session, Periods(session))
        return JSONResponse({"testid": testid})

    def _status(self, testid: str) -> Response:
        self._test(testid)
        return PlainTextResponse("Running")

    def _stop(self, testid: str) -> Response:
        test = self._test(testid)
        with test.lock:
            self._tests.pop(testid, None)
            test.session.close()
        return PlainTextResponse("OK")

    async def _handle(self, request: Request) -> Response:
        method = "GET" if request.method == "HEAD" else request.method
        route = _ROUTES[method, request.url.path.split("/")[1]]
        testid, body = request.path_params["testid"], await _body(request)

        def answer() -> Response:
            with self._test(testid).lock:
                try:
                    return _reply(200, *route(self._test(testid), body))
                except InputError as error:
                    return _reply(400, str(error))
                except RunError as error:
                    return _reply(500, f"{error}\nGo on with /initialize.")

        response: Response = await run_in_threadpool(answer)
        return response

    def close(self) -> None:
        for testid in list(self._tests):
            self._stop(testid)
