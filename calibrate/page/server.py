"""The page's server, on this machine alone."""

import secrets
import socket
from collections.abc import Mapping
from pathlib import Path

import uvicorn

from calibrate.errors import InputError
from calibrate.page.guard import Guard
from calibrate.page.loader import ProblemLoader
from calibrate.page.routes import application

_HOST = "127.0.0.1"


def _listener(port: int) -> socket.socket:
    if not 0 <= port < 65536:
        raise InputError(f"--port: must be from 0 to 65535, not {port}")
    try:
        listener = socket.create_server((_HOST, port))
    except OSError as error:
        advice = "Choose another, or 0 for any free one"
        raise InputError(f"--port: {port} cannot be used ({error.strerror or error}). {advice}") from None
    # An answer leaves in two pieces, and the second would otherwise wait 40 ms for the first to be acknowledged.
    listener.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
    return listener


class PageServer(uvicorn.Server):
    """A server that takes connections at `address` as soon as it is made, and answers them in `serve_page`."""

    def __init__(self, file: Path | None, port: int, examples: Mapping[str, Path]) -> None:
        self._listener = _listener(port)
        try:
            self._loader = ProblemLoader(file, examples)
        except BaseException:
            self._listener.close()
            raise
        token = secrets.token_urlsafe(24)
        # The system has chosen a port if 0 was asked for.
        _, port = self._listener.getsockname()
        self.address = f"http://{_HOST}:{port}/{token}/"
        app = Guard(application(self._loader, token), token, port)
        config = uvicorn.Config(
            app,
            lifespan="off",
            ws="none",
            timeout_graceful_shutdown=3,
            log_config=None,
            access_log=False,
            server_header=False,
            proxy_headers=False,
        )
        super().__init__(config)

    def serve_page(self) -> None:
        """Answer requests until Ctrl-C, or until `should_exit` is set."""
        self.run([self._listener])

    async def shutdown(self, sockets: list[socket.socket] | None = None) -> None:
        # The browser is always waiting for news, and the server would wait for that request.
        self._loader.close()
        await super().shutdown(sockets)
