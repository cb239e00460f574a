"""Serves the console from a thread of its own."""

import socket
import threading
from pathlib import Path

import uvicorn

from ...bus.interface import Closing
from ...schemas.errors import InputError
from ..store.store import Store
from .app import create_app
from .guard import Access

_GRACE_S = 2


class Console(Closing):
    """It answers at `url` until it is closed. Port 0 takes any free one."""

    def __init__(self, store: Path, port: int, access: Access | None = None) -> None:
        access = access or Access()
        try:
            family = socket.AF_INET6 if ":" in access.host else socket.AF_INET
            listener = socket.create_server((access.host, port), family=family)
        except OSError as error:
            problem = (error.strerror or str(error)).partition(" (while")[0]
            raise InputError(
                f"cannot listen on {access.host}, port {port}: {problem}. Choose another --port or --host."
            ) from error
        try:
            # This also keeps the write-ahead log open between requests, which each have a connection of their own.
            self._store = Store(store)
        except InputError:
            listener.close()
            raise
        listener.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
        address, port = listener.getsockname()[:2]
        self.url = f"http://{f'[{address}]' if ':' in address else address}:{port}"
        app = create_app(store, access)
        config = uvicorn.Config(app, log_level="warning", ws="none", timeout_graceful_shutdown=_GRACE_S)
        self._server = uvicorn.Server(config)
        self._thread = threading.Thread(target=self._server.run, args=([listener],), name="console", daemon=True)
        self._thread.start()
        while self._thread.is_alive() and not self._server.started:
            self._thread.join(0.01)

    def close(self) -> None:
        self._server.should_exit = True
        self._thread.join()
        self._store.close()
