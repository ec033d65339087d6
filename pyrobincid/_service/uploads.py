"""Receive a request's parts into a private folder, within the limit on size."""

import asyncio
import re
import shutil
from pathlib import Path

from starlette.datastructures import UploadFile
from starlette.exceptions import HTTPException
from starlette.requests import ClientDisconnect, Request
from starlette.types import Message

from pyrobincid._errors import suggestion
from pyrobincid._service.limits import MB, PLAN_BYTES, Limits, Refusal

FILE_PARTS = ("data", "table")


def _file_name(given: str | None, fallback: str) -> str:
    """The client's name for a file tells its format. Only the last component is kept."""
    name = re.sub(r"[\x00-\x1f:]", "_", re.split(r"[/\\]", given or "")[-1])
    name = name.encode(errors="replace")[-200:].decode(errors="ignore")
    return name if name.strip(". ") else fallback


def _save(upload: UploadFile, path: Path) -> None:
    path.parent.mkdir()
    with path.open("wb") as file:
        shutil.copyfileobj(upload.file, file)


async def receive_parts(request: Request, parts: tuple[str, ...], folder: Path, limits: Limits) -> dict[str, str]:
    """The path of each file part, and the text of each other part."""
    too_large = Refusal(413, f"The request is larger than the limit of {limits.upload_mb:g} MB.")
    declared, received = request.headers.get("content-length", ""), 0
    if declared.isdecimal() and int(declared) > limits.upload_mb * MB:
        raise too_large
    if not request.headers.get("content-type", "").lower().startswith("multipart/form-data"):
        raise Refusal(422, f"Send multipart/form-data with the parts: {', '.join(parts)}.")

    async def counting() -> Message:
        nonlocal received
        message = await request.receive()
        received += len(message.get("body", b""))
        if received > limits.upload_mb * MB:
            raise too_large
        return message

    try:
        form = await Request(request.scope, counting).form(max_files=4, max_fields=4, max_part_size=PLAN_BYTES)
    except (HTTPException, ValueError, LookupError, ClientDisconnect) as error:
        detail = error.detail if isinstance(error, HTTPException) else "it is not well formed."
        raise Refusal(413 if "maximum size" in detail else 422, f"Cannot read the multipart body: {detail}") from error
    try:
        found: dict[str, str] = {}
        for name, part in form.multi_items():
            if name not in parts or name in found:
                raise Refusal(422, f"The part {name[:100]!r} is unknown or repeated. {suggestion(name, parts)}")
            if name == "table" and (not part if isinstance(part, str) else not (part.filename or part.size)):
                continue  # a form's file field that was left empty
            found[name] = await _content(name, part, folder)
    finally:
        await form.close()
    if "data" not in found:
        raise Refusal(422, "The request needs a part named 'data' that holds the data file.")
    return found


async def _content(name: str, part: UploadFile | str, folder: Path) -> str:
    if name in FILE_PARTS:
        if isinstance(part, str):
            raise Refusal(422, f"The part {name!r} must be an uploaded file. The server reads no path or URL.")
        path = folder / name / _file_name(part.filename, name)
        await asyncio.to_thread(_save, part, path)
        return str(path)
    if isinstance(part, str):
        return part
    if (part.size or 0) > PLAN_BYTES:
        raise Refusal(413, f"The part {name!r} is larger than the limit of {PLAN_BYTES // MB} MB.")
    return (await part.read()).decode("utf-8-sig", errors="replace")
