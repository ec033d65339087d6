"""The serve command."""

import click

from pyrobincid._cli.command import Command
from pyrobincid._errors import import_extra
from pyrobincid._service.limits import Limits

_POSITIVE = click.FloatRange(min=0.001)


@click.command(cls=Command)
@click.option("--host", default="127.0.0.1", help="The address to listen on. Beyond loopback, a token is required.")
@click.option("--port", default=8000, type=click.IntRange(0, 65535), help="The port; 0 picks a free one.")
@click.option("--token", envvar="PYROBINCID_TOKEN", show_envvar=True, help="The bearer token that requests must carry.")
@click.option("--allow-host", multiple=True, metavar="NAME", help="A host name that clients may use.")
@click.option("--max-upload-mb", default=Limits.upload_mb, type=_POSITIVE, help="The limit on a request.")
@click.option(
    "--max-unpacked-mb", default=Limits.unpacked_mb, type=_POSITIVE, help="The limit on a file once decompressed."
)
@click.option(
    "--max-memory-mb",
    default=Limits.memory_mb,
    type=click.FloatRange(min=1),
    help="The limit on one analysis's memory.",
)
@click.option("--timeout", default=Limits.seconds, type=_POSITIVE, help="The limit on one analysis, in seconds.")
@click.option(
    "--max-concurrent", default=Limits.concurrent, type=click.IntRange(min=1), help="The limit on analyses at once."
)
def serve(
    host: str,
    port: int,
    token: str | None,
    allow_host: tuple[str, ...],
    max_upload_mb: float,
    max_unpacked_mb: float,
    max_memory_mb: float,
    timeout: float,
    max_concurrent: int,
) -> None:
    """Serve analyses over HTTP, with a page for uploading a trial."""
    for module in ("fastapi", "uvicorn", "python_multipart"):
        import_extra(module, "serve")
    from pyrobincid._service.server import run_server

    limits = Limits(max_upload_mb, max_unpacked_mb, max_memory_mb, timeout, max_concurrent)
    run_server(host, port, token, list(allow_host), limits)
