"""Bind the socket and run the server."""

import ipaddress
import logging
import re
import signal
import socket
import sys
import threading
from collections.abc import Iterator
from contextlib import contextmanager

import uvicorn

from pyrobincid._errors import PlanError, SetupError
from pyrobincid._service.app import create_app
from pyrobincid._service.limits import Limits

# Signals that end a process unless it handles them. No system has them all.
_ENDINGS = ("SIGTERM", "SIGHUP", "SIGQUIT", "SIGUSR1", "SIGUSR2", "SIGALRM", "SIGXCPU", "SIGPWR", "SIGBREAK")


@contextmanager
def _ending_in_order(server: uvicorn.Server) -> Iterator[None]:
    """A signal stops the server, and takes its usual effect only once every request has deleted its uploads.

    One that is ignored, as SIGHUP is under nohup, stays so.
    """
    received: list[int] = []

    def stop(number: int, _: object) -> None:
        received.append(number)
        server.should_exit = True

    known = [getattr(signal, name) for name in _ENDINGS if hasattr(signal, name)]
    may_handle = threading.current_thread() is threading.main_thread()
    fatal = [number for number in known if may_handle and signal.getsignal(number) == signal.SIG_DFL]
    for number in fatal:
        signal.signal(number, stop)
    try:
        yield
    finally:
        for number in fatal:
            signal.signal(number, signal.SIG_DFL)
    if received:
        signal.raise_signal(received[0])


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
    server = uvicorn.Server(config)
    with _ending_in_order(server), listener:
        print(f"Serving on http://{shown}:{listener.getsockname()[1]} (Ctrl+C stops it)", file=sys.stderr, flush=True)
        server.run(sockets=[listener])
