"""Serve an explorer on a loopback port, to the one page that the user opened.

Loopback keeps other computers out. The token keeps out other users of this one, and other sites in the same browser.
The Host header stops a site that points its own name at this computer; the Origin header, one that has learnt the link.
"""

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
from starlette.datastructures import Headers, MutableHeaders
from starlette.requests import Request
from starlette.responses import HTMLResponse, JSONResponse, PlainTextResponse, Response
from starlette.routing import Route
from starlette.types import ASGIApp, Message, Receive, Scope, Send

from rcp.errors import RcpError, RcpWarning, refuse
from rcp.explorer.controls import State
from rcp.explorer.explorer import Explorer
from rcp.reading.settings import validate
from rcp.reporting.page.frame import TEMPLATES
from rcp.threads import single_threaded

LARGEST_REQUEST_BYTES = 128_000
_HEADERS = {
    # The report's bars and legends are sized by style attributes.
    "Content-Security-Policy": (
        "default-src 'none'; script-src 'self'; style-src 'self' 'unsafe-inline'; connect-src 'self'; img-src data:; "
        "base-uri 'none'; form-action 'none'; frame-ancestors 'none'"
    ),
    "Cache-Control": "no-store",
    "Cross-Origin-Resource-Policy": "same-origin",
    "Referrer-Policy": "same-origin",
    "X-Content-Type-Options": "nosniff",
}
_TOO_LARGE = 413, f"A request may hold {LARGEST_REQUEST_BYTES:,} bytes at most. Choose a scenario to start afresh from."


class Guard:
    def __init__(self, app: ASGIApp, port: int, token: str) -> None:
        self._app, self._token = app, token.encode()
        self._hosts = [f"127.0.0.1:{port}", f"localhost:{port}"]
        if port == 80:  # a browser leaves the default port out
            self._hosts += ["127.0.0.1", "localhost"]

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        async def send_with_headers(message: Message) -> None:
            if message["type"] == "http.response.start":
                MutableHeaders(scope=message).update(_HEADERS)
            await send(message)

        refusal = self._refusal(scope)
        body = None if refusal else await _whole_body(receive)
        if body is None:
            status, reason = refusal or _TOO_LARGE
            await PlainTextResponse(reason, status, {"Connection": "close"})(scope, receive, send_with_headers)
            return
        unread: list[Message] = [{"type": "http.request", "body": body}]

        async def receive_again() -> Message:
            return unread.pop() if unread else await receive()

        await self._app(scope, receive_again, send_with_headers)

    def _refusal(self, scope: Scope) -> tuple[int, str] | None:
        headers = Headers(scope=scope)
        hosts = headers.getlist("host")
        if len(hosts) != 1 or hosts[0] not in self._hosts:
            return 403, f"This page answers only at {self._hosts[0]}."
        if any(origin != f"http://{hosts[0]}" for origin in headers.getlist("origin")):
            return 403, "This page does not answer other sites."
        token = scope["path"].removeprefix("/").partition("/")[0]
        if not secrets.compare_digest(token.encode(errors="replace"), self._token):
            return 403, "Open the link that rcp explore printed. Each start prints a new one."
        length = headers.get("content-length", "")
        if length.isdecimal() and int(length) > LARGEST_REQUEST_BYTES:
            return _TOO_LARGE
        return None


async def _whole_body(receive: Receive) -> bytes | None:
    """None as soon as it is too large, since one sent in chunks does not tell its length."""
    body: bytes = b""
    while len(body) <= LARGEST_REQUEST_BYTES:
        message = await receive()
        body += bytes(message.get("body", b""))
        if not message.get("more_body") and len(body) <= LARGEST_REQUEST_BYTES:
            return body
    return None


_LOOPBACK = "127.0.0.1"
_STATIC = Path(__file__).parent / "static"
_FILES = [TEMPLATES / "report.css", *TEMPLATES.glob("*.js"), *_STATIC.glob("*.css"), *_STATIC.glob("*.js")]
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
        raise refuse(
            "port_unavailable", f"cannot be opened ({error.strerror})", remedy, "--port", str(port or 0)
        ) from error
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
        raise refuse("bad_address", "does not hold a policy", "Choose a scenario to start from.", "the page's address")
    return validate(State, content, "the page's address")
