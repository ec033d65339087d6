"""The routes."""

import asyncio
import re
import tempfile
from collections.abc import AsyncIterator, Sequence
from contextlib import asynccontextmanager
from pathlib import Path

import jinja2
from fastapi import FastAPI, Request, Response
from fastapi.responses import FileResponse, HTMLResponse, JSONResponse

from pyrobincid._examples import example_path
from pyrobincid._outcomes.imputation import STRATEGIES
from pyrobincid._service import controls, openapi
from pyrobincid._service.guard import Guard, refuse
from pyrobincid._service.limits import Limits, Refusal
from pyrobincid._service.order import MEDIA_TYPES, STUDY_MEDIA_TYPES, Order
from pyrobincid._service.pool import Pool
from pyrobincid._service.uploads import receive_parts
from pyrobincid._version import __version__

_HERE = Path(__file__).parent
_READ = ["GET", "HEAD"]
_FILE_TYPES = {".js": "text/javascript", ".css": "text/css", ".csv": "text/csv", ".toml": "application/toml"}


def _option(request: Request, name: str, valid: Sequence[str]) -> str | None:
    given = request.query_params.getlist(name)
    if len(given) > 1 or not set(given) <= set(valid):
        raise Refusal(422, f"{name} must be {' or '.join(valid)}.")
    return given[0] if given else None


def _accepted(request: Request) -> str:
    def quality(kind: str) -> float:
        found = re.search(rf"{kind}[^,q]*(?:q=([01](?:\.[0-9]*)?))?", request.headers.get("accept", ""))
        return float(found[1] or 1) if found else 0

    return "html" if quality("text/html") > quality("application/json") else "json"


async def _work(pool: Pool, request: Request, task: str, names: tuple[str, ...], style: str = "json") -> Response:
    for_page = _option(request, "wording", ["library", "page"]) == "page"
    try:
        with pool.slot(), tempfile.TemporaryDirectory(prefix="pyrobincid-") as folder:
            async with asyncio.timeout(max(pool.limits.seconds, 5)):
                parts = await receive_parts(request, names, Path(folder), pool.limits)
            status, body = await pool.run(Order(task=task, format=style, for_page=for_page, parts=parts))
    except TimeoutError:
        raise Refusal(408, "The upload took too long.") from None
    except OSError:
        raise Refusal(503, "The server is out of disk space or processes. Try again.") from None
    if status != 200:
        raise Refusal(status, body.decode().replace(folder, ""))
    return Response(body, media_type=STUDY_MEDIA_TYPES[style])


def _page(limits: Limits, needs_token: bool) -> str:
    loader = jinja2.FileSystemLoader(_HERE / "templates")
    templates = jinja2.Environment(loader=loader, autoescape=True, undefined=jinja2.StrictUndefined)
    templates.globals |= {"labels": controls.LABELS, "choices": controls.CHOICES}
    return templates.get_template("page.html").render(
        no_variables=controls.NO_VARIABLES,
        strategies=list(STRATEGIES),
        limits=limits,
        needs_token=needs_token,
        version=__version__,
    )


def _serve_file(app: FastAPI, route: str, path: Path) -> None:
    @app.api_route(route, methods=_READ)
    async def file() -> Response:
        return FileResponse(path, media_type=_FILE_TYPES[path.suffix])


def create_app(token: str | None, bound: str, allowed: list[str], limits: Limits) -> FastAPI:
    pool, html = Pool(limits), _page(limits, bool(token))

    @asynccontextmanager
    async def lifespan(_: FastAPI) -> AsyncIterator[None]:
        yield
        await pool.close()

    # FastAPI's own documentation pages load scripts from outside, so they are off.
    app = FastAPI(lifespan=lifespan, openapi_url=None, redirect_slashes=False)
    app.add_middleware(Guard, token=token, bound=bound, allowed=allowed)

    @app.exception_handler(Refusal)
    async def refused(_: Request, refusal: Refusal) -> Response:
        return refuse(refusal)

    @app.post("/v1/analyses")
    async def analyses(request: Request) -> Response:
        style = _option(request, "format", list(MEDIA_TYPES)) or _accepted(request)
        return await _work(pool, request, "analysis", ("data", "table", "records", "plan", "title"), style)

    @app.post("/v1/studies")
    async def studies(request: Request) -> Response:
        style = _option(request, "format", list(STUDY_MEDIA_TYPES)) or _accepted(request)
        return await _work(pool, request, "study", ("study", "files", "blind", "title"), style)

    @app.post("/v1/designs")
    async def designs(request: Request) -> Response:
        style = "csv" if _option(request, "format", ["json", "template"]) == "template" else "json"
        return await _work(pool, request, "design", ("data", "table", "records", "plan", "date"), style)

    @app.post("/v1/columns")
    async def columns(request: Request) -> Response:
        return await _work(pool, request, "columns", ("data", "records", "name", "plan"))

    @app.post("/v1/plans")
    async def plans(request: Request) -> Response:
        return await _work(pool, request, "plan", ("file",))

    @app.api_route("/health", methods=_READ)
    async def health() -> Response:
        return JSONResponse({"status": "ok", "version": __version__})

    @app.api_route("/openapi.json", methods=_READ)
    async def description() -> Response:
        return JSONResponse(openapi.document(limits, bool(token)))

    @app.api_route("/", methods=_READ)
    async def page() -> Response:
        return HTMLResponse(html)

    for path in (_HERE / "static").iterdir():
        if path.suffix in _FILE_TYPES:
            _serve_file(app, f"/{path.name}", path)
    for name in ("trial.csv", "table.csv", "plan.toml"):
        _serve_file(app, f"/example/{name}", example_path(name))
    return app
