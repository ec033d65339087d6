"""A flag for each key of the plan, made from the plan's own definition."""

import csv
import inspect
from collections.abc import Callable, Collection
from functools import wraps
from pathlib import Path
from typing import Annotated, Any

import typer

from pyrobincid._errors import DataError
from pyrobincid._plan.derive import assignments, refuse_arguments_of_glm
from pyrobincid._plan.files import read_plan
from pyrobincid._plan.plan import KEYS

Command = Callable[..., None]
_TYPES: dict[str, Any] = {
    "flag": bool,
    "number": float,
    "whole": int,
    "texts": list[str],
    "labels": list[str],
    "expressions": list[str],
}
_OF_GLM = ("subset", "weights")
_METAVARS = {"texts": "A,B", "labels": "A,B", "table": "FILE", "expressions": '"NAME = EXPRESSION"'}


def _parameter(name: str) -> inspect.Parameter:
    key, flag = KEYS[name], "--" + name.replace("_", "-")
    kind, choices = key.metadata["kind"], key.metadata["choices"]
    flags = [f"{flag}/--no-{flag[2:]}"] if kind == "flag" else [flag, *["--sheet"] * (name == "name")]
    default = ",".join(key.default) if isinstance(key.default, tuple) else key.default
    about = key.metadata["about"] + f" Default: {default}." * (
        kind != "flag" and default not in (None, "") and name not in ("formula", "arm")
    )
    metavar = "|".join(choices) if choices else _METAVARS.get(kind)
    option = typer.Option(*flags, help=about, metavar=metavar, show_default=False)
    annotation: Any = Annotated[_TYPES.get(kind, str) | None, option]
    return inspect.Parameter(f"key_{name}", inspect.Parameter.KEYWORD_ONLY, default=None, annotation=annotation)


def _hidden(name: str) -> inspect.Parameter:
    """A flag that R users try, taken only to say what to do instead."""
    annotation: Any = Annotated[str | None, typer.Option(f"--{name}", hidden=True)]
    return inspect.Parameter(f"glm_{name}", inspect.Parameter.KEYWORD_ONLY, default=None, annotation=annotation)


def _split(given: list[str]) -> list[str]:
    """Items separated by commas; one that holds a comma goes in double quotes."""
    rows = csv.reader((text.replace("\n", " ") for text in given), skipinitialspace=True)
    return [item.strip() for row in rows for item in row if item.strip()]


def plan_options(only: Collection[str] = KEYS, without: Collection[str] = ()) -> Callable[[Command], Command]:
    """Give a command --plan and the flags. It receives `keys`: the file's, overridden by the flags."""
    names = [name for name in only if name not in without and KEYS[name].metadata["kind"] != "python"]
    file_option = Annotated[Path | None, typer.Option("--plan", metavar="FILE", help="A plan file; flags override it.")]

    def decorate(command: Command) -> Command:
        @wraps(command)
        def with_plan(plan_file: Path | None, **arguments: Any) -> None:
            refuse_arguments_of_glm([name for name in _OF_GLM if arguments.pop(f"glm_{name}") is not None])
            keys = read_plan(plan_file) if plan_file else {}
            for name in names:
                if (value := arguments.pop(f"key_{name}")) is None:
                    continue
                if KEYS[name].metadata["kind"] == "expressions":  # these add to the file's
                    keys[name] = (keys[name] if isinstance(keys.get(name), dict) else {}) | assignments(value)
                else:
                    keys[name] = _split(value) if isinstance(value, list) else value
            read = [plan_file, keys.get("table"), arguments.get("data"), arguments.get("scenario")]
            _protect([path for path in read if isinstance(path, str | Path)], arguments)
            command(keys=keys, **arguments)

        own = [p for p in inspect.signature(command).parameters.values() if p.name != "keys"]
        file = inspect.Parameter("plan_file", inspect.Parameter.KEYWORD_ONLY, default=None, annotation=file_option)
        parameters = [*own, file, *map(_parameter, names), *map(_hidden, _OF_GLM)]
        with_plan.__signature__ = inspect.Signature(parameters)  # type: ignore[attr-defined]
        with_plan.__annotations__ = {parameter.name: parameter.annotation for parameter in parameters}
        return with_plan

    return decorate


def _protect(inputs: list[str | Path], arguments: dict[str, Any]) -> None:
    """Refuse, before any work, an output that has no folder or would replace another file of this command."""
    taken = [Path(path).expanduser().resolve() for path in inputs]
    for output in filter(None, (arguments.get("output"), arguments.get("report"))):
        if output.resolve() in taken:
            raise DataError(f"Writing {output} would replace another file of this command. Choose another name.")
        if not output.parent.is_dir():
            raise DataError(f"Cannot write {output}: there is no folder {output.parent}.")
        taken.append(output.resolve())
