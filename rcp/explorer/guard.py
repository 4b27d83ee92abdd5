"""Let in only the page that the user opened.

Loopback keeps other computers out. The token keeps out other users of this one, and other sites in the same browser.
The Host header stops a site that points its own name at this computer; the Origin header, one that has learnt the link.
"""

import secrets

from starlette.datastructures import Headers, MutableHeaders
from starlette.responses import PlainTextResponse
from starlette.types import ASGIApp, Message, Receive, Scope, Send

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
