"""Who may reach the console. Every request passes these rules before any route sees it."""

import hashlib
import hmac
import ipaddress
import re
from dataclasses import dataclass

from starlette.datastructures import MutableHeaders
from starlette.requests import Request
from starlette.responses import JSONResponse, RedirectResponse, Response
from starlette.types import ASGIApp, Message, Receive, Scope, Send

from ...schemas.errors import InputError

TOKEN_VARIABLE = "CELLBUS_TOKEN"
COOKIE = "cellbus_session"

_TOKEN = re.compile(r"[!-~]{16,}")
_HOST = re.compile(r"(?:\[([0-9a-f:.]+)\]|([\w.-]+))(?::\d+)?", re.ASCII)
_MOST_BODY_BYTES = 64 << 10
_HEADERS = {
    # Plotly and the meters set styles in line. Scripts come from this server alone.
    "Content-Security-Policy": "default-src 'self'; style-src 'self' 'unsafe-inline'; img-src 'self' data: blob:; "
    "base-uri 'none'; form-action 'self'; frame-ancestors 'none'",
    "Cross-Origin-Resource-Policy": "same-origin",
    "Referrer-Policy": "same-origin",
    "X-Content-Type-Options": "nosniff",
}


@dataclass(frozen=True)
class Access:
    """Raises InputError for a console that others could reach without a token."""

    host: str = "127.0.0.1"  # the address to listen on
    token: str | None = None
    names: tuple[str, ...] = ()  # by which browsers may reach it, besides `host` and localhost

    def __post_init__(self) -> None:
        if self.token is not None and not _TOKEN.fullmatch(self.token):
            raise InputError(f"{TOKEN_VARIABLE} must be 16 or more ASCII characters, without spaces.")
        if wrong := [name for name in self.names if _name_in(name) != name.lower()]:
            raise InputError(f"--allow-host is {wrong[0]!r}, but it must be a name alone, such as hangar.example.")
        if self.token is None and (reachable := [name for name in (self.host, *self.names) if not _is_loopback(name)]):
            raise InputError(
                f"a console at {reachable[0]!r} can be reached from other machines, so it needs a token. "
                f"Set {TOKEN_VARIABLE} to a secret of 16 or more characters."
            )

    def knows(self, host_header: str) -> bool:
        """Another site can point a name of its own at this machine, but it cannot do that with an address."""
        name = _name_in(host_header)
        named = name in {known.lower() for known in (self.host, *self.names)}
        return bool(name) and (named or _is_loopback(name) or (self.token is not None and _address(name) is not None))

    @property
    def session(self) -> str:
        """The cookie's value, from which the token cannot be worked out."""
        return hmac.new((self.token or "").encode(), b"cellbus console session", hashlib.sha256).hexdigest()

    def accepts(self, token: str) -> bool:
        return self.token is not None and _same(token, self.token)

    def admits(self, request: Request) -> bool:
        scheme, _, token = request.headers.get("authorization", "").partition(" ")
        bearer = scheme.lower() == "bearer" and self.accepts(token)
        return self.token is None or bearer or _same(request.cookies.get(COOKIE, ""), self.session)


class Guard:
    def __init__(self, app: ASGIApp, access: Access) -> None:
        self._app, self._access = app, access

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        async def send_with_headers(message: Message) -> None:
            if message["type"] == "http.response.start":
                headers = MutableHeaders(scope=message)
                headers.update(_HEADERS)
                headers["Cache-Control"] = "no-cache" if scope["path"].startswith("/static/") else "no-store"
            await send(message)

        refusal = self._refusal(Request(scope)) if scope["type"] == "http" else None
        await (refusal or self._app)(scope, receive, send_with_headers)

    def _refusal(self, request: Request) -> Response | None:
        headers, path = request.headers, request.scope["path"]
        if not self._access.knows(headers.get("host", "")):
            return _refuse(400, "The console does not know this host name. Start it with --allow-host NAME.")
        if request.method not in ("GET", "HEAD"):
            own_origin = "origin" not in headers or headers["origin"].partition("://")[2] == headers["host"]
            if not own_origin or headers.get("sec-fetch-site", "same-origin") != "same-origin":
                return _refuse(403, "Another site may not change anything here.")
            # A form cannot send this type, and a foreign script must first ask, which is never granted.
            if headers.get("content-type", "").partition(";")[0].strip().lower() != "application/json":
                return _refuse(415, "Send JSON, with Content-Type: application/json.")
            length = headers.get("content-length", "")
            if "transfer-encoding" in headers or not length.isdecimal() or int(length) > _MOST_BODY_BYTES:
                return _refuse(413, f"Send a Content-Length of at most {_MOST_BODY_BYTES} bytes.")
        if path == "/login" or path.startswith("/static/") or self._access.admits(request):
            return None
        if request.method == "GET" and "text/html" in headers.get("accept", ""):
            return RedirectResponse("/login", 303)
        return JSONResponse({"detail": "Send Authorization: Bearer TOKEN."}, 401, {"WWW-Authenticate": "Bearer"})


def _refuse(status: int, detail: str) -> Response:
    return JSONResponse({"detail": detail}, status)


def _same(given: str, secret: str) -> bool:
    return hmac.compare_digest(given.encode(errors="replace"), secret.encode())


def _name_in(host_header: str) -> str:
    found = _HOST.fullmatch(host_header.lower())
    return found[1] or found[2] if found else ""


def _address(name: str) -> ipaddress.IPv4Address | ipaddress.IPv6Address | None:
    try:
        return ipaddress.ip_address(name)
    except ValueError:
        return None


def _is_loopback(name: str) -> bool:
    return name.lower() == "localhost" or bool((address := _address(name)) and address.is_loopback)
