"""A folder in which R alone reruns its side of the comparison."""

import json
import shutil
from collections.abc import Sequence
from pathlib import Path
from typing import Any

from pyrobincid._bridge.language import RCall, Symbol, call
from pyrobincid._bridge.session import reference_files, session
from pyrobincid._document.rows import Row
from pyrobincid._errors import DataError
from pyrobincid._files.writing import replacing, write_text
from pyrobincid._parity.effects import Check
from pyrobincid._parity.inputs import RTrial

_SIGNATURE = "# The R side of a comparison with pyrobincid."
_START = f"""{_SIGNATURE} It needs no Python: run `Rscript check.R`,
# or source it from this folder. The functions that are not R's or a package's are in r_reference/.

if (!l10n_info()[["UTF-8"]]) invisible(Sys.setlocale("LC_CTYPE", "C.UTF-8"))
script <- gsub("~+~", " ", sub("^--file=", "", grep("^--file=", commandArgs(), value = TRUE)), fixed = TRUE)
if (length(script) && sys.nframe() == 0) setwd(dirname(script[[1]]))
library(splines)
for (code in list.files("r_reference", "[.]R$", full.names = TRUE)) source(code)
"""
_NO_RUN = "this needs Python, or R could not run it"


def require_folder(folder: Path) -> None:
    """An export replaces an earlier one, and nothing else."""
    script = folder / "check.R"
    if folder.exists() and not folder.is_dir():
        raise DataError(f"Cannot export to {folder}: it is a file. Name a folder.")
    earlier = script.is_file() and script.read_bytes().startswith(_SIGNATURE.encode())
    taken = [name for name in ("check.R", "inputs", "r_reference") if (folder / name).exists()]
    if taken and not earlier:
        raise DataError(f"Cannot export to {folder}: it has a {taken[0]} of its own. Name a new folder.")


def export(folder: Path, trial: RTrial, runs: Sequence[tuple[str, Check]], plan: Row) -> None:
    """`runs` have titles. Every piece of the script is written by R's deparse, so a label stays text."""
    try:
        for name in ("inputs", "r_reference"):
            (folder / name).mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise DataError(f"Cannot write {folder}: {error.strerror or error}.") from error
    write_text(folder / "check.R", _START + '\nstop("This export was not finished.")\n')
    for path in reference_files():
        _copy(path, folder / "r_reference" / path.name)
    write_text(folder / "inputs" / "plan.json", json.dumps(plan, indent=2, ensure_ascii=False) + "\n")
    reading, taken = [], ["plan.json", "table.rds", "columns.rds", "records.rds"]
    for variable, columns in trial.files.items():
        if columns.file and columns.call:
            prefix = "records-" if variable == "records" else "data-"
            taken.append(name := prefix + columns.file.name if columns.file.name in taken else columns.file.name)
            _copy(columns.file, folder / "inputs" / name)
            reading += [_assign("path", f"inputs/{name}"), _assign(variable, columns.call)]
        else:
            reading.append(_assign(variable, _saved(columns.raw, folder, f"{variable}.rds")))
    if trial.design is not None:
        reading.append(_assign("design", _saved(trial.design, folder, "table.rds")))
    reading += [_assign("trial", trial.call), call("print_rows", Symbol("trial"))]
    python_only = callable(trial.plan.contrast)
    figures = [
        call(
            "print_figures",
            title,
            call("{", *(run.steps if run.steps and not python_only else [call("stop", _NO_RUN)])),
        )
        for title, run in runs
    ]
    source = session().source
    blocks = ["\n".join(map(source, reading)), *map(source, figures)]
    write_text(folder / "check.R", "\n".join([_START, *(f"{block}\n" for block in blocks)]))


def _assign(name: str, value: Any) -> RCall:
    return call("<-", Symbol(name), value)


def _copy(source: Path, target: Path) -> None:
    with replacing(target) as draft:
        shutil.copyfile(source, draft)


def _saved(value: Any, folder: Path, name: str) -> RCall:
    with replacing(folder / "inputs" / name) as draft:
        session().evaluate(call("saveRDS", Symbol("value"), str(draft)), value=value).checked()
    return call("readRDS", f"inputs/{name}")
