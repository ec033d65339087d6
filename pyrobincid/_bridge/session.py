"""Start R, say what is missing if that fails, and evaluate calls in it."""

import importlib
import importlib.metadata
import os
import shutil
from dataclasses import dataclass
from functools import cache
from pathlib import Path
from typing import Any

from pyrobincid._bridge.convert import Converter
from pyrobincid._bridge.language import RCall, call
from pyrobincid._errors import SetupError

ROBINCID_VERSION = "1.0.0"
_GET_ROBINCID = f'In R, run: install.packages("remotes"); remotes::install_version("RobinCID", "{ROBINCID_VERSION}")'
_GET_RPY2 = (
    'In a clone of pyrobincid, run: pip install ".[r]". For an R before 4.5, which rpy2 3.6 installs on but cannot '
    'load, run instead: pip install "rpy2==3.5.17". `make r` picks between the two.'
)
_GUARDED = """
function(boxed, variables, parent) {
  jit <- compiler::enableJIT(0)  # compiling r_reference would take longer than running it
  on.exit(compiler::enableJIT(jit))
  warnings <- character()
  keep <- function(w) {
    warnings <<- c(warnings, conditionMessage(w))
    invokeRestart("muffleWarning")
  }
  utils::capture.output(reply <- tryCatch(
    list(value = withCallingHandlers(eval(boxed[[1]], variables, parent), warning = keep), error = NULL),
    error = function(e) list(value = NULL, error = conditionMessage(e))
  ))
  c(reply, list(warnings = warnings))
}
"""


@dataclass(frozen=True)
class Reply:
    """What a call returned, as R holds it, or its error; and its warnings."""

    raw: Any
    error: str | None
    warnings: list[str]

    def checked(self) -> Any:
        """`raw`, of a call that had no reason to fail."""
        if self.error is not None:
            raise SetupError(f"R failed: {self.error}")
        return self.raw

    @property
    def value(self) -> Any:
        return session().converter.to_python(self.checked())


def reference_files() -> list[Path]:
    """r_reference's R code: in the wheel, or else in the clone."""
    here = Path(__file__).parent
    folder = here / "r_reference" if (here / "r_reference").is_dir() else here.parents[1] / "r_reference" / "R"
    return sorted(folder.glob("*.R"))


class Session:
    """Calls see r_reference's functions and those of splines, and leave R's global environment alone."""

    def __init__(self, rinterface: Any) -> None:
        self.converter = Converter(rinterface)
        self._guarded = rinterface.evalr(_GUARDED)
        self._scope = rinterface.evalr('new.env(parent = asNamespace("splines"))')
        for path in reference_files():
            rinterface.baseenv["sys.source"](str(path), self._scope)

    def evaluate(self, expression: RCall, **variables: Any) -> Reply:
        convert = self.converter
        value, error, warnings = self._guarded(convert.to_r({"call": expression}), convert.to_r(variables), self._scope)
        message = convert.to_python(error)
        return Reply(value, message and " ".join(message[0].split()), convert.to_python(warnings))

    def source(self, expression: RCall) -> str:
        """A call as R writes it, with every digit that a number needs."""
        return str(self.evaluate(call("as_source", call("quote", expression))).value[0])

    def package_version(self, name: str) -> str | None:
        reply = self.evaluate(call("as.character", call("utils::packageVersion", name)))
        return None if reply.error else reply.value[0]

    def versions(self, *more: str) -> dict[str, str | None]:
        found = {name: self.package_version(name) for name in ("base", "RobinCID", "MASS", *more)}
        return {"R": found.pop("base"), **found, "rpy2": importlib.metadata.version("rpy2")}

    @property
    def moves_knots(self) -> bool:
        """Whether ns and bs move knots off a boundary, as they do from R 4.3."""
        return bool(self.evaluate(call(">=", call("getRversion"), "4.3")).value[0])

    def require_robincid(self) -> None:
        version = self.package_version("RobinCID")
        if version is None:
            raise SetupError(f"The R package RobinCID is not installed. {_GET_ROBINCID}")
        if version != ROBINCID_VERSION:
            raise SetupError(
                f"RobinCID {version} is installed, but pyrobincid mirrors {ROBINCID_VERSION}. {_GET_ROBINCID}"
            )
        if error := self.evaluate(call("loadNamespace", "RobinCID")).error:
            raise SetupError(f"RobinCID is installed, but does not load: {error} {_GET_ROBINCID}")


@cache
def session() -> Session:
    home = os.environ.get("R_HOME")
    if not (Path(home).is_dir() if home else shutil.which("R")):
        where = f"R_HOME is {home}, which is no folder" if home else "it is not on PATH, and R_HOME is not set"
        raise SetupError(f"R was not found: {where}. Install it; on Debian: apt-get install r-base-core r-base-dev")
    try:
        importlib.import_module("rpy2")
    except ImportError as error:
        raise SetupError(f"rpy2, the `r` extra, is not installed. {_GET_RPY2}") from error
    libraries = os.environ.get("LD_LIBRARY_PATH")
    try:
        rinterface = importlib.import_module("rpy2.rinterface")
        rinterface.initr()
        return Session(rinterface)
    except Exception as error:  # a mismatch shows as any of several errors from the C library
        raise SetupError(f"rpy2 is installed, but does not work with this R ({error}). {_GET_RPY2}") from error
    finally:  # rpy2 adds R's folders, from which a Python started later could load the wrong libpython
        os.environ.pop("LD_LIBRARY_PATH", None)
        os.environ.update({"LD_LIBRARY_PATH": libraries} if libraries else {})
