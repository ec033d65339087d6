"""Bind the socket and run the server."""

import ipaddress
import logging
import re
import socket
import sys

import uvicorn

from pyrobincid._errors import PlanError, SetupError
from pyrobincid._service.app import create_app
from pyrobincid._service.limits import Limits


def is_loopback(host: str) -> bool:
    try:
        return ipaddress.ip_address(host).is_loopback
    except ValueError:
        return host == "localhost"


def run_server(host: str, port: int, token: str | None, hosts: list[str], limits: Limits) -> None:
    if not is_loopback(host) and not token:
        raise PlanError(
            f"Listening on {host!r} reaches beyond this machine, so it needs a bearer token. "
            "Set PYROBINCID_TOKEN (or --token) to a long random text."
        )
    if token and not re.fullmatch(r"[!-~]+", token):
        raise PlanError("The token must be ASCII without spaces, to fit in an HTTP header.")
    try:
        listener = socket.create_server((host, port), family=socket.AF_INET6 if ":" in host else socket.AF_INET)
    except OSError as error:
        raise SetupError(f"Cannot listen on {host} port {port}: {error.strerror}.") from error
    listener.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
    logging.getLogger("python_multipart").setLevel(logging.CRITICAL)  # it quotes bytes of a malformed upload
    app = create_app(token, host.lower(), [name.lower() for name in hosts], limits)
    config = uvicorn.Config(
        app,
        access_log=False,
        log_level="error",
        proxy_headers=False,
        ws="none",
        loop="asyncio",
        timeout_graceful_shutdown=2,
    )
    shown = f"[{host}]" if ":" in host else host
    print(
        f"Serving on http://{shown}:{listener.getsockname()[1]} (Ctrl+C stops it)",
        file=sys.stderr,
        flush=True,
    )
    with listener:
        uvicorn.Server(config).run(sockets=[listener])
