"""Keep out every request but those of the editor's own page."""

import secrets

from starlette.datastructures import Headers, MutableHeaders
from starlette.responses import JSONResponse
from starlette.types import ASGIApp, Message, Receive, Scope, Send

MOST_REQUEST_BYTES = 8 * 2**20  # enough for the most beams that a plan may have

_HEADERS = {
    "cache-control": "no-store",
    "content-security-policy": "frame-ancestors 'none'",
    "cross-origin-resource-policy": "same-origin",
    "referrer-policy": "strict-origin",  # so that no server of map tiles learns the token
    "x-content-type-options": "nosniff",
}


class Guard:
    """The token is the first part of every path. The Host check defeats DNS rebinding."""

    def __init__(self, app: ASGIApp, token: str, port: int) -> None:
        self._app, self._token = app, token.encode()
        ending = f":{port}" * (port != 80)
        self._hosts = {f"127.0.0.1{ending}", f"localhost{ending}"}

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        async def send_with_headers(message: Message) -> None:
            if message["type"] == "http.response.start":
                MutableHeaders(scope=message).update(_HEADERS)
            await send(message)

        refusal = self._refusal(scope)
        app = JSONResponse({"error": refusal[1]}, refusal[0]) if refusal else self._app
        await app(scope, receive, send_with_headers)

    def _refusal(self, scope: Scope) -> tuple[int, str] | None:
        headers = Headers(scope=scope)
        if (host := headers.get("host")) not in self._hosts:
            return 403, "this editor answers only at the address that `geobeam edit` printed."
        if headers.get("origin", f"http://{host}") != f"http://{host}":
            return 403, "this editor takes no requests from other pages."
        token = scope["path"].removeprefix("/").partition("/")[0]
        if not secrets.compare_digest(token.encode(errors="replace"), self._token):
            return 403, "the token is wrong. Open the whole address that `geobeam edit` printed."
        if scope["method"] != "POST":
            return None
        if headers.get("content-type", "").partition(";")[0].strip() != "application/json":
            return 415, "a request must be sent as application/json."
        # The server reads no more than the stated length.
        if "transfer-encoding" in headers or "content-length" not in headers:
            return 411, "a request must state its length."
        if int(headers["content-length"]) > MOST_REQUEST_BYTES:
            return 413, f"a request may have {MOST_REQUEST_BYTES // 2**20} MiB at most."
        return None
