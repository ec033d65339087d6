"""The serve command."""

from typing import Annotated

from typer import Option

from pyrobincid._errors import import_extra
from pyrobincid._service.limits import Limits


def serve(
    host: Annotated[str, Option(help="The address to listen on. Beyond loopback, a token is required.")] = "127.0.0.1",
    port: Annotated[int, Option(min=0, max=65535, help="The port; 0 picks a free one.")] = 8000,
    token: Annotated[
        str | None, Option(envvar="PYROBINCID_TOKEN", help="The bearer token that requests must carry.")
    ] = None,
    allow_host: Annotated[list[str] | None, Option(metavar="NAME", help="A host name that clients may use.")] = None,
    max_upload_mb: Annotated[float, Option(min=0.001, help="The limit on a request.")] = Limits.upload_mb,
    max_unpacked_mb: Annotated[
        float, Option(min=0.001, help="The limit on a file once decompressed.")
    ] = Limits.unpacked_mb,
    max_memory_mb: Annotated[float, Option(min=1, help="The limit on one analysis's memory.")] = Limits.memory_mb,
    timeout: Annotated[float, Option(min=0.001, help="The limit on one analysis, in seconds.")] = Limits.seconds,
    max_concurrent: Annotated[int, Option(min=1, help="The limit on analyses at once.")] = Limits.concurrent,
) -> None:
    """Serve analyses over HTTP, with a page for uploading a trial."""
    for module in ("fastapi", "uvicorn", "python_multipart"):
        import_extra(module, "serve")
    from pyrobincid._service.server import run_server

    limits = Limits(max_upload_mb, max_unpacked_mb, max_memory_mb, timeout, max_concurrent)
    run_server(host, port, token, allow_host or [], limits)
