"""Stands before every route and websocket: the host name, the origin, and then the token."""

import html
import secrets
from collections.abc import Iterable
from urllib.parse import urlsplit

from starlette.requests import HTTPConnection
from starlette.responses import HTMLResponse, Response
from starlette.types import ASGIApp, Message, Receive, Scope, Send

# Vue compiles its templates in the browser, hence `unsafe-eval`. Nothing may come from, or go to, elsewhere.
_POLICY = (
    "default-src 'self'; script-src 'self' 'unsafe-inline' 'unsafe-eval'; style-src 'self' 'unsafe-inline'; "
    "img-src 'self' data:; object-src 'none'; base-uri 'none'; form-action 'self'; frame-ancestors 'none'"
)
_HEADERS = [
    (b"content-security-policy", _POLICY.encode()),
    (b"x-content-type-options", b"nosniff"),
    (b"referrer-policy", b"same-origin"),
    (b"cross-origin-resource-policy", b"same-origin"),
]
_PAGE = """<!doctype html><html lang="en"><meta charset="utf-8"><title>photocal</title>
<meta name="viewport" content="width=device-width, initial-scale=1"><link rel="icon" href="data:,">{head}
<style>
body {{ font: 16px/1.5 system-ui, sans-serif; background: #121212; color: #ccc; max-width: 28rem;
  margin: 18vh auto; padding: 0 1.2rem }}
h1 {{ font-size: 1.3rem; font-weight: 500 }} form {{ display: flex; gap: .5rem }}
input, button {{ font: inherit; color: inherit; background: #1d1d1d; border: 1px solid #444;
  border-radius: 6px; padding: .5rem .9rem }} input {{ flex: 1; min-width: 0 }}
</style><h1>photocal</h1><p>{text}</p>{form}</html>"""
_FORM = """<form action="/"><input name="token" type="password" aria-label="Token" placeholder="Token"
autofocus required><button>Enter</button></form>"""
_SOCKETS = "/_nicegui_ws/"


def may_operate(connection: HTTPConnection) -> bool:
    return connection.scope.get("photocal.may_operate") is True


class Gate:
    def __init__(self, app: ASGIApp, names: Iterable[str], port: int) -> None:
        """`names` are the host names and addresses by which the console may be reached."""
        self._app = app
        self._names = {name.lower() for name in names}
        self._cookie = f"photocal-{port}"  # a browser sends a host's cookies to all of its ports
        self.operator_token, self.watcher_token = secrets.token_urlsafe(24), secrets.token_urlsafe(24)

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        if scope["type"] == "lifespan":
            await self._app(scope, receive, send)
            return

        async def send_with_headers(message: Message) -> None:
            if message["type"] == "http.response.start":
                message["headers"] = [*message.get("headers", []), *_HEADERS]
            await send(message)

        instead = self._intercept(HTTPConnection(scope))
        if instead is None:
            await self._app(scope, receive, send_with_headers)
        elif scope["type"] == "websocket":
            await send({"type": "websocket.close", "code": 1008})
        else:
            await instead(scope, receive, send_with_headers)

    def _intercept(self, connection: HTTPConnection) -> Response | None:
        scope, headers = connection.scope, connection.headers
        host, origin = headers.get("host", "").lower(), headers.get("origin")
        if _name_of(host) not in self._names:
            return _page(403, "The console is not served under this host name. See its option --name.")
        reads = scope["type"] == "http" and scope["method"] in ("GET", "HEAD")
        if not (origin.lower() == f"http://{host}" if origin is not None else reads):
            return _page(403, "This request does not come from the console's own page.")
        if reads and "token" in connection.query_params:
            return self._admit(connection.query_params["token"])
        if headers.get("sec-fetch-site", "none") not in ("none", "same-origin"):
            return _page(403, "This request does not come from the console's own page.")
        token = connection.cookies.get(self._cookie, "")
        if not self._is_valid(token):
            return _page(401, "Open the link that `photocal console` printed, or enter its token.", _FORM)
        scope["photocal.may_operate"] = _same(token, self.operator_token)
        if not (reads or may_operate(connection) or scope["path"].startswith(_SOCKETS)):
            return _page(403, "This token only lets you watch.")
        # NiceGUI would build its addresses from this header, and there is no proxy to have set it.
        scope["headers"] = [pair for pair in scope["headers"] if pair[0] != b"x-forwarded-prefix"]
        return None

    def _admit(self, token: str) -> Response:
        """The token moves into a cookie, and so leaves the address bar."""
        if not self._is_valid(token := token.strip()):
            return _page(401, "That is not this console's token. Every start makes a new one.", _FORM)
        # Not a redirection: after a link in a mail, the browser would hold the strict cookie back.
        response = _page(200, "Opening the console…", head='<meta http-equiv="refresh" content="0; url=/">')
        response.set_cookie(self._cookie, token, httponly=True, samesite="strict")
        return response

    def _is_valid(self, token: str) -> bool:
        return _same(token, self.operator_token) or _same(token, self.watcher_token)


def _same(given: str, token: str) -> bool:
    return secrets.compare_digest(given.encode(errors="replace"), token.encode())


def _name_of(host: str) -> str | None:
    try:
        return None if "@" in host else urlsplit(f"//{host}").hostname
    except ValueError:
        return None


def _page(status: int, text: str, form: str = "", head: str = "") -> Response:
    first, *rest = html.escape(text).split("`")
    marked = first + "".join(f"<{'/' * (n % 2)}code>{part}" for n, part in enumerate(rest))
    return HTMLResponse(
        _PAGE.format(text=marked, form=form, head=head), status, {"cache-control": "no-store"}
    )
