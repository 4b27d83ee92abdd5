"""Serve an explorer on a loopback port. Its files are read once, by name, before any request."""

import json
import os
import secrets
import socket
import threading
import warnings
from collections.abc import Awaitable, Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import uvicorn
from starlette.applications import Starlette
from starlette.concurrency import run_in_threadpool
from starlette.requests import Request
from starlette.responses import HTMLResponse, JSONResponse, PlainTextResponse, Response
from starlette.routing import Route

from rcp.errors import RcpError, RcpWarning, refuse
from rcp.explorer.explorer import Explorer
from rcp.explorer.guard import Guard
from rcp.explorer.state import State
from rcp.reading.settings import validate
from rcp.reporting.page.report import TEMPLATES
from rcp.threads import single_threaded

_LOOPBACK = "127.0.0.1"
_STATIC = Path(__file__).parent / "static"
_FILES = [TEMPLATES / "report.css", TEMPLATES / "tooltip.js", *_STATIC.glob("*.css"), *_STATIC.glob("*.js")]
_MEDIA_TYPES = {".css": "text/css", ".js": "text/javascript"}
Endpoint = Callable[[Request], Awaitable[Response]]


def listen(port: int | None = None) -> socket.socket:
    """On this port, or any that is free."""
    # Only on a socket that names its protocol does asyncio send at once. Else each answer waits 40 ms.
    listener = socket.socket(socket.AF_INET, socket.SOCK_STREAM, socket.IPPROTO_TCP)
    if os.name == "posix":  # so that a restart can have the same port; on Windows this would share it
        listener.setsockopt(socket.SOL_SOCKET, socket.SO_REUSEADDR, 1)
    try:
        listener.bind((_LOOPBACK, port or 0))
        listener.listen()
    except OSError as error:
        listener.close()
        remedy = "Choose another, or leave it out to take any that is free."
        raise refuse(f"cannot be opened ({error.strerror})", remedy, "--port", str(port or 0)) from error
    return listener


@contextmanager
def serving(explorer: Explorer, listener: socket.socket) -> Iterator[str]:
    """Answer in the background until the block ends. It gives the page's link."""
    port, token = listener.getsockname()[1], secrets.token_urlsafe(24)
    app = Guard(Starlette(routes=_routes(explorer, f"/{token}/")), port, token)
    config = uvicorn.Config(
        app, ws="none", lifespan="off", proxy_headers=False, log_config=None, access_log=False, server_header=False
    )
    config.load()  # here, so that a failure stops the command and not just the thread
    server = uvicorn.Server(config)
    thread = threading.Thread(target=server.run, args=([listener],), daemon=True)
    # Both settings belong to the whole process, so requests that overlap could not each set and restore them.
    with single_threaded(), warnings.catch_warnings():
        warnings.simplefilter("ignore", RcpWarning)  # the page shows them
        thread.start()
        try:
            yield f"http://{_LOOPBACK}:{port}/{token}/"
        finally:
            server.should_exit = True
            thread.join()


def _routes(explorer: Explorer, root: str) -> list[Route]:
    questions: dict[str, Endpoint] = {
        "view": _answering(explorer.view, JSONResponse),
        "words": _answering(explorer.words, JSONResponse),
        "scenario": _answering(explorer.scenario_file, PlainTextResponse),
        "report": _answering(explorer.report, HTMLResponse),
    }
    return [
        Route(root, _always(explorer.page().encode(), "text/html")),
        *(Route(root + file.name, _always(file.read_bytes(), _MEDIA_TYPES[file.suffix])) for file in _FILES),
        *(Route(root + name, endpoint, methods=["POST"]) for name, endpoint in questions.items()),
    ]


def _always(content: bytes, media_type: str) -> Endpoint:
    async def endpoint(request: Request) -> Response:
        return Response(content, media_type=media_type)

    return endpoint


def _answering(question: Callable[[State], Any], response: Callable[[Any], Response]) -> Endpoint:
    async def endpoint(request: Request) -> Response:
        try:
            return response(await run_in_threadpool(question, _state(await request.body())))
        except RcpError as error:
            return PlainTextResponse(str(error).encode(errors="replace"), 422)

    return endpoint


def _state(body: bytes) -> State:
    try:
        content = json.loads(body)
    except (ValueError, RecursionError):
        content = None
    if not isinstance(content, dict):
        raise refuse("does not hold a policy", "Choose a scenario to start from.", "the page's address")
    return validate(State, content, "the page's address")
