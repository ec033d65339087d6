"""Receive a request's parts into a private folder, within the limit on size."""

import asyncio
import re
import secrets
import shutil
from pathlib import Path

from starlette.datastructures import UploadFile
from starlette.exceptions import HTTPException
from starlette.requests import ClientDisconnect, Request
from starlette.types import Message

from pyrobincid._errors import suggestion
from pyrobincid._service.limits import MB, PLAN_BYTES, STUDY_FILES, Limits, Refusal
from pyrobincid._service.order import Parts

FILE_PARTS = {"data": "data file", "table": "randomization table", "records": "records", "file": "plan file"}
FILE_PARTS |= {"study": "study's file", "files": "files of a study"}  # the second may be repeated


def _file_name(given: str | None, fallback: str) -> str:
    """The client's name for a file, to show in messages and the result."""
    name = re.sub(r"[\x00-\x1f:]", "_", re.split(r"[/\\]", given or "")[-1])
    name = name.encode(errors="replace")[-200:].decode(errors="ignore")
    return name if name.strip(". ") else fallback


def _stored_name(name: str) -> str:
    """A random name. Of the client's it keeps only the extension, which tells the format."""
    extension = re.search(r"(\.[a-z0-9]{1,10}){1,2}\Z", name, re.ASCII | re.IGNORECASE)
    return secrets.token_hex(8) + (extension[0].lower() if extension else "")


def _save(upload: UploadFile, path: Path) -> None:
    with path.open("wb") as file:
        shutil.copyfileobj(upload.file, file)


async def receive_parts(request: Request, parts: tuple[str, ...], folder: Path, limits: Limits) -> Parts:
    """Save the file parts in `folder`, and read the others. The first of `parts` is required."""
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
        most = 5 + STUDY_FILES if "files" in parts else 5
        form = await Request(request.scope, counting).form(max_files=most, max_fields=5, max_part_size=PLAN_BYTES)
    except (HTTPException, ValueError, LookupError, ClientDisconnect) as error:
        detail = error.detail if isinstance(error, HTTPException) else "it is not well formed."
        raise Refusal(413 if "maximum size" in detail else 422, f"Cannot read the multipart body: {detail}") from error
    found = Parts()
    try:
        for name, part in form.multi_items():
            if name not in parts or name in found.files | found.texts:
                raise Refusal(422, f"The part {name[:100]!r} is unknown or repeated. {suggestion(name, parts)}")
            if name in ("table", "records") and (
                not part if isinstance(part, str) else not (part.filename or part.size)
            ):
                continue  # a form's file field that was left empty
            if name not in FILE_PARTS:
                found.texts[name] = await _text(name, part)
            elif isinstance(part, str):
                raise Refusal(422, f"The part {name!r} must be an uploaded file. The server reads no path or URL.")
            else:
                if name in ("file", "study"):
                    _check_plan_size(name, part)
                given = _file_name(part.filename, name)
                if (place := f"files {given}" if name == "files" else name) in found.files:
                    raise Refusal(422, f"Two of the files are named {given!r}. Send each once, under its own name.")
                found.names[place], found.files[place] = given, str(folder / _stored_name(given))
                await asyncio.to_thread(_save, part, Path(found.files[place]))
    finally:
        await form.close()
    if parts[0] not in found.files:
        raise Refusal(422, f"The request needs a part named {parts[0]!r} that holds the {FILE_PARTS[parts[0]]}.")
    return found


def _check_plan_size(name: str, part: UploadFile) -> None:
    if (part.size or 0) > PLAN_BYTES:
        raise Refusal(413, f"The part {name!r} is larger than the limit of {PLAN_BYTES // MB} MB.")


async def _text(name: str, part: UploadFile | str) -> str:
    if isinstance(part, str):
        return part
    _check_plan_size(name, part)
    return (await part.read()).decode("utf-8-sig", errors="replace")
