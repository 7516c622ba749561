"""Who may use the page. Any web page that is open in the browser can send requests to this machine."""

import secrets

from starlette.datastructures import Headers, MutableHeaders
from starlette.responses import PlainTextResponse
from starlette.types import ASGIApp, Message, Receive, Scope, Send

_POLICY = (
    "default-src 'none'; script-src 'self'; style-src 'self' 'unsafe-inline'; img-src data:; connect-src 'self'; "
    "base-uri 'none'; form-action 'none'; frame-ancestors 'none'"
)
_HEADERS = {
    "Content-Security-Policy": _POLICY,
    "X-Content-Type-Options": "nosniff",
    "Referrer-Policy": "same-origin",
    "Cross-Origin-Resource-Policy": "same-origin",
    "Cache-Control": "no-store",
}


class Guard:
    """Lets a request through if its path begins with the token, and its Host and any Origin are this server."""

    def __init__(self, app: ASGIApp, token: str, port: int) -> None:
        self._app = app
        self._token = token.encode()
        # A browser leaves out the usual port.
        suffix = "" if port == 80 else f":{port}"
        self._hosts = {f"127.0.0.1{suffix}", f"localhost{suffix}"}

    def _refusal(self, scope: Scope) -> str | None:
        """Return the reason why a request is refused, or None if it may pass."""
        headers = Headers(scope=scope)
        hosts = [host.lower() for host in headers.getlist("host")]
        if len(hosts) != 1 or hosts[0] not in self._hosts:
            return "This server answers only to 127.0.0.1 and localhost."
        if any(origin != f"http://{hosts[0]}" for origin in headers.getlist("origin")):
            return "This server takes no requests from other pages."
        first_part = scope["path"].removeprefix("/").partition("/")[0]
        if not secrets.compare_digest(first_part.encode(errors="replace"), self._token):
            return 'Open the whole address that "calibrate serve" printed. It is a new one at each start.'
        return None

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        async def send_with_headers(message: Message) -> None:
            if message["type"] == "http.response.start":
                MutableHeaders(scope=message).update(_HEADERS)
            await send(message)

        refusal = self._refusal(scope)
        respond = PlainTextResponse(refusal, 403) if refusal else self._app
        await respond(scope, receive, send_with_headers)
