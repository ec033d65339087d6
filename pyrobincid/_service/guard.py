"""Who may ask: the host name, the origin and the token are checked before a request is read."""

import hmac
import re
from dataclasses import dataclass

from starlette.datastructures import Headers, MutableHeaders
from starlette.responses import JSONResponse
from starlette.types import ASGIApp, Message, Receive, Scope, Send

from pyrobincid._service.limits import Refusal

_LOOPBACK_NAMES = ("localhost", "127.0.0.1", "::1")
_HEADERS = {
    "Cache-Control": "no-store",
    "X-Content-Type-Options": "nosniff",
    "Referrer-Policy": "same-origin",
    "Content-Security-Policy": (
        "default-src 'none'; script-src 'self'; connect-src 'self'; img-src data:; style-src 'self' 'unsafe-inline'; "
        "form-action 'none'; base-uri 'none'; frame-ancestors 'none'"
    ),
}
_ADVICE = {401: {"WWW-Authenticate": "Bearer"}, 429: {"Retry-After": "1"}}


def refuse(refusal: Refusal) -> JSONResponse:
    detail = refusal.detail.encode(errors="backslashreplace").decode()
    return JSONResponse({"detail": detail}, refusal.status, _ADVICE.get(refusal.status))


def _name(host: str) -> str:
    """A host without its port."""
    return re.sub(r"(^[^:]*|\]):\d+$", r"\1", host).strip("[]")


@dataclass
class Guard:
    """`bound` is the name that the server listens on, and `allowed` are those that its operator added."""

    app: ASGIApp
    token: str | None
    bound: str
    allowed: list[str]

    def check(self, scope: Scope) -> None:
        headers = Headers(scope=scope)
        host = headers.get("host", "").lower()
        names = (*_LOOPBACK_NAMES, self.bound, *map(_name, self.allowed), (scope.get("server") or ("localhost",))[0])
        # A page that rebinds its own name to this address still sends that name.
        if _name(host) not in names:
            raise Refusal(
                403,
                "This server does not answer to that host name. Its operator can add one with --allow-host.",
            )
        origin, api = headers.get("origin"), scope["path"].startswith("/v1/")
        foreign = api and headers.get("sec-fetch-site") in ("cross-site", "same-site")
        # A proxy may rewrite Host, but Origin stays the address that the browser shows.
        origins = [f"{scheme}://{own}" for own in (host, *self.allowed) for scheme in ("http", "https")]
        if foreign or (origin is not None and origin.lower() not in origins):
            raise Refusal(
                403,
                "Requests from other origins are refused. Behind a proxy, the server's operator can add the "
                "proxy's name, with its port if the address shows one, with --allow-host.",
            )
        scheme, _, given = headers.get("authorization", "").partition(" ")
        if (
            self.token
            and api
            and not (scheme.lower() == "bearer" and hmac.compare_digest(given.encode(), self.token.encode()))
        ):
            raise Refusal(401, "Send the server's token as 'Authorization: Bearer TOKEN'.")

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        async def send_with_headers(message: Message) -> None:
            if message["type"] == "http.response.start":
                MutableHeaders(scope=message).update(_HEADERS)
            await send(message)

        answer = self.app
        if scope["type"] == "http":
            try:
                self.check(scope)
            except Refusal as refusal:
                answer = refuse(refusal)
        await answer(scope, receive, send_with_headers)
