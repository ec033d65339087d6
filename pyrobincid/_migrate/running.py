"""Run an R script under the watcher, and hand over each call as it is made."""

import json
import os
import re
import shutil
import subprocess
import textwrap
import time
from collections.abc import Generator
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from pyrobincid._bridge.session import ROBINCID_VERSION, reference_files
from pyrobincid._errors import SetupError

_WATCHER = Path(__file__).with_name("watcher")
_PAUSE_SECONDS = 0.05
_LONGEST_ERROR = 400  # R may quote a whole family object


@dataclass(frozen=True)
class RFigures:
    """What RobinCID returned. `restated` is its answer once the `changes` of watch.R were made to the arguments."""

    returned: dict[str, Any] | None
    restated: dict[str, Any] | None
    changes: list[str]


@dataclass(frozen=True)
class WatchedCall:
    """`error` is R's own. `reason` says why the watcher could not write down the `arguments`, or restate them."""

    function: str
    place: str
    arguments: dict[str, Any] | None
    files: dict[str, Path]
    figures: RFigures
    error: str | None
    reason: str | None
    warnings: list[str]
    versions: dict[str, str]


def _read_call(path: Path) -> WatchedCall:
    entry = json.loads(path.read_text(encoding="utf-8", errors="replace"), strict=False)
    path.unlink()
    if (version := entry["versions"]["RobinCID"]) != ROBINCID_VERSION:
        raise SetupError(f"The script loads RobinCID {version}, but pyrobincid mirrors {ROBINCID_VERSION}.")
    files = {role: path.with_name(f"{path.stem}-{role}.rds") for role in ("data", "table")}
    return WatchedCall(
        function=entry["name"],
        place=entry["place"],
        arguments=entry.get("arguments"),
        files={role: file for role, file in files.items() if file.exists()},
        figures=RFigures(entry.get("figures"), entry.get("restated"), entry.get("changes", [])),
        error=entry["error"] and textwrap.shorten(entry["error"], _LONGEST_ERROR),
        reason=entry.get("reason"),
        warnings=entry["warnings"],
        versions=entry["versions"],
    )


def _rscript() -> str:
    home = os.environ.get("R_HOME")
    found = shutil.which("Rscript", path=str(Path(home) / "bin") if home else None)
    if found is None:
        where = f"R_HOME is {home}, which has no bin/Rscript" if home else "Rscript is not on PATH"
        raise SetupError(f"R was not found: {where}. Install it; on Debian: apt-get install r-base-core")
    return found


class ScriptRun:
    """One run of `Rscript script`, from the current directory. All that it prints goes to `printed`."""

    def __init__(self, script: Path, folder: Path) -> None:
        self.script, self.folder, self.printed = script, folder, folder / "printed.txt"
        self.exit_status = 0

    def calls(self) -> Generator[WatchedCall, None, None]:
        splines = next(path for path in reference_files() if path.name == "splines.R")
        settings = {"CODE": _WATCHER, "SPLINES": splines, "SCRIPT": self.script, "FOLDER": self.folder}
        variables = {f"PYROBINCID_WATCH_{name}": str(path.absolute()) for name, path in settings.items()}
        variables["PYROBINCID_WATCH_PROFILE"] = os.environ.get("R_PROFILE_USER", "")
        variables["R_PROFILE_USER"] = str(_WATCHER / "profile.R")
        command = [_rscript(), str(self.script.absolute())]
        with self.printed.open("wb") as printed:
            process = subprocess.Popen(
                command, stdin=subprocess.DEVNULL, stdout=printed, stderr=printed, env=os.environ | variables
            )
        try:
            while True:
                ended = process.poll() is not None
                yield from map(_read_call, sorted(self.folder.glob("*.call")))
                if ended:
                    break
                time.sleep(_PAUSE_SECONDS)
        finally:
            process.kill()
            self.exit_status = process.wait()
        if not (self.folder / "started").exists():
            raise SetupError(
                "R did not start the watcher, as happens when an .Renviron file sets R_PROFILE_USER. "
                f"Set that in the shell instead. {self.error or ''}".strip()
            )

    @property
    def error(self) -> str | None:
        """R's last words, if the script did not end well."""
        if not self.exit_status:
            return None
        lines = self.printed.read_text(encoding="utf-8", errors="replace").splitlines()[-20:]
        start = max((at for at, line in enumerate(lines) if re.match(r"Error\b", line)), default=len(lines) - 5)
        return "\n".join([*lines[max(start, 0) :], f"R's exit status was {self.exit_status}."])

    @property
    def worker_packages(self) -> list[str]:
        """The packages that the script loaded which can start another R."""
        return sorted(path.stem for path in self.folder.glob("*.workers"))
