"""The routes."""

import asyncio
import re
import tempfile
from collections.abc import AsyncIterator
from contextlib import asynccontextmanager
from pathlib import Path

from fastapi import FastAPI, Request, Response
from fastapi.responses import FileResponse, JSONResponse

from pyrobincid._service import openapi
from pyrobincid._service.guard import Guard, refuse
from pyrobincid._service.limits import Limits, Refusal
from pyrobincid._service.pool import Pool
from pyrobincid._service.uploads import receive_parts
from pyrobincid._version import __version__

_STATIC = Path(__file__).parent / "static"


def _wants_html(request: Request) -> bool:
    formats = request.query_params.getlist("format")
    if formats not in ([], ["json"], ["html"]):
        raise Refusal(422, "format must be json or html.")

    def quality(kind: str) -> float:
        found = re.search(rf"{kind}[^,q]*(?:q=([01](?:\.[0-9]*)?))?", request.headers.get("accept", ""))
        return float(found[1] or 1) if found else 0

    return formats == ["html"] if formats else quality("text/html") > quality("application/json")


async def _work(pool: Pool, request: Request, task: str, names: tuple[str, ...]) -> Response:
    try:
        with pool.slot(), tempfile.TemporaryDirectory(prefix="pyrobincid-") as folder:
            async with asyncio.timeout(max(pool.limits.seconds, 5)):
                parts = await receive_parts(request, names, Path(folder), pool.limits)
            status, body = await pool.run({"task": task, "parts": parts})
    except TimeoutError:
        raise Refusal(408, "The upload took too long.") from None
    except OSError:
        raise Refusal(503, "The server is out of disk space or processes. Try again.") from None
    if status != 200:
        raise Refusal(status, body.decode().replace(folder, ""))
    return Response(body, media_type="text/html" if task == "html" else "application/json")


def create_app(token: str | None, hosts: list[str], limits: Limits) -> FastAPI:
    pool = Pool(limits)

    @asynccontextmanager
    async def lifespan(_: FastAPI) -> AsyncIterator[None]:
        yield
        await pool.close()

    # FastAPI's own documentation pages load scripts from outside, so they are off.
    app = FastAPI(lifespan=lifespan, openapi_url=None, redirect_slashes=False)
    app.add_middleware(Guard, token=token, hosts=hosts)

    @app.exception_handler(Refusal)
    async def refused(_: Request, refusal: Refusal) -> Response:
        return refuse(refusal)

    @app.post("/v1/analyses")
    async def analyses(request: Request) -> Response:
        return await _work(pool, request, "html" if _wants_html(request) else "json", ("data", "table", "plan"))

    @app.post("/v1/columns")
    async def columns(request: Request) -> Response:
        return await _work(pool, request, "columns", ("data", "name"))

    @app.get("/health")
    async def health() -> Response:
        return JSONResponse({"status": "ok", "version": __version__})

    @app.get("/openapi.json")
    async def description() -> Response:
        return JSONResponse(openapi.document(limits, bool(token)))

    @app.get("/")
    async def page() -> Response:
        return FileResponse(_STATIC / "index.html")

    @app.get("/page.js")
    async def script() -> Response:
        return FileResponse(_STATIC / "page.js", media_type="text/javascript")

    return app
