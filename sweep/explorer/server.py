"""Bokeh's server, for one user: on loopback alone, behind a token."""

import asyncio
import contextlib
import os
import re
import secrets
import sys
import threading
import webbrowser
from collections.abc import Callable
from typing import Any

from bokeh.application import Application
from bokeh.application.handlers import FunctionHandler
from bokeh.server.server import BaseServer
from bokeh.server.tornado import BokehTornado
from bokeh.settings import settings
from bokeh.util.token import check_token_signature
from tornado.httpserver import HTTPServer
from tornado.ioloop import IOLoop
from tornado.netutil import bind_sockets
from tornado.web import RequestHandler

from ..errors import SweepError
from .page import Page
from .views import Source

LOOPBACK = "127.0.0.1"
MOST_REQUEST_BYTES = 2**16
# Any port will do, since an ssh tunnel may start from another.
_OWN_HOST = re.compile(r"(127\.0\.0\.1|localhost)(:\d+)?")
_NO_TOKEN = "Open the whole address that `sweep explore` printed, with its token. That is new each time it starts."
_OTHER_SITE = "The request came from a page of another site."
_OTHER_HOST = (
    "The request's Host header names neither 127.0.0.1 nor localhost, as happens through a proxy."
    " From another computer, reach the explorer through a tunnel: ssh -N -L PORT:127.0.0.1:PORT you@cluster"
)


class _Refusal(RequestHandler):
    def initialize(self, reason: str) -> None:
        self._objection = reason

    def prepare(self) -> None:
        self.set_status(403)
        self.set_header("Content-Type", "text/plain")
        self.finish(f"Refused. {self._objection}\n")


class _Guarded(BokehTornado):
    def __init__(self, application: Any, token: str) -> None:
        self._token = token
        super().__init__(
            {"/": application},
            extra_websocket_origins=[f"{LOOPBACK}:*", "localhost:*"],
            sign_sessions=True,
            secret_key=secrets.token_bytes(32),
            include_headers=[],
            include_cookies=[],
            websocket_compression_level=1,  # a map is mostly flat colour, and may go through a tunnel
            websocket_max_message_size_bytes=MOST_REQUEST_BYTES,
        )

    def _objection(self, request: Any) -> str | None:
        own = f"http://{request.host}"
        if not _OWN_HOST.fullmatch(request.host):
            return _OTHER_HOST
        if request.headers.get("Origin", own) != own:
            return _OTHER_SITE
        return None if self._has_right(request) else _NO_TOKEN

    def _has_right(self, request: Any) -> bool:
        if request.path.startswith("/static/") or request.path == "/favicon.ico":
            return True  # Bokeh's own files
        if request.path == "/ws":
            # Only a page that was opened with the token holds a session that we signed.
            session = request.headers.get("Sec-WebSocket-Protocol", "").rpartition(",")[2].strip()
            try:
                return bool(check_token_signature(session, self.secret_key, signed=True))
            except (ValueError, KeyError, TypeError):
                return False
        given = request.query_arguments.get("token", [b""])[0]
        return request.path == "/" and secrets.compare_digest(given, self._token.encode())

    def find_handler(self, request: Any, **options: Any) -> Any:
        if reason := self._objection(request):
            return self.get_handler_delegate(request, _Refusal, {"reason": reason})
        return super().find_handler(request, **options)


def _has_screen() -> bool:
    """Without one, `webbrowser` would take over the terminal with a text browser."""
    return sys.platform in ("darwin", "win32") or any(map(os.environ.get, ("DISPLAY", "WAYLAND_DISPLAY", "BROWSER")))


def serve(source: Source, port: int, browser: bool, announce: Callable[[str], None]) -> None:
    """Until interrupted."""
    pages: set[Page] = set()

    def open_page(document: Any) -> None:
        nonlocal source
        with contextlib.suppress(SweepError):  # the page will report it
            source = source.current()
        pages.add(page := Page(source, document))

        def close(context: Any) -> None:
            page.close()
            pages.discard(page)

        document.on_session_destroyed(close)

    async def listen() -> None:
        try:
            sockets = bind_sockets(port, LOOPBACK)
        except OSError as error:
            raise SweepError(f"cannot listen on port {port}: {error.strerror}. Choose another with --port.") from None
        settings.resources = "server"  # never a CDN, whatever the environment asks of Bokeh
        token = secrets.token_urlsafe(24)
        application = _Guarded(Application(FunctionHandler(open_page)), token)
        http = HTTPServer(application, max_body_size=MOST_REQUEST_BYTES, max_header_size=MOST_REQUEST_BYTES)
        http.add_sockets(sockets)
        BaseServer(IOLoop.current(), application, http).start()
        address = f"http://{LOOPBACK}:{sockets[0].getsockname()[1]}/?token={token}"
        announce(address)
        if browser and _has_screen():
            threading.Thread(target=webbrowser.open, args=(address,), daemon=True).start()
        try:
            await asyncio.Event().wait()
        finally:
            http.stop()
            for page in pages:
                page.close()

    asyncio.run(listen())
