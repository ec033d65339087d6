"""A flag for each key of the plan, made from the plan's own definition."""

import csv
from collections.abc import Callable, Collection, Sequence
from functools import reduce, wraps
from pathlib import Path
from typing import Any, cast

import click

from pyrobincid._cli.shared import PATH
from pyrobincid._errors import DataError
from pyrobincid._plan.derive import assignments, refuse_arguments_of_glm
from pyrobincid._plan.files import read_plan
from pyrobincid._plan.plan import KEYS

Command = Callable[..., None]
_TYPES = {"number": float, "whole": int}
_LISTS = ("texts", "labels", "expressions")
_OF_GLM = ("subset", "weights")
_METAVARS = {"texts": "A,B", "labels": "A,B", "table": "FILE", "expressions": '"NAME = EXPRESSION"'}


def _option(name: str) -> Callable[[Command], Command]:
    key, flag = KEYS[name], "--" + name.replace("_", "-")
    kind, choices = key.metadata["kind"], key.metadata["choices"]
    flags = [f"{flag}/--no-{flag[2:]}"] if kind == "flag" else [flag, *["--sheet"] * (name == "name")]
    default = ",".join(key.default) if isinstance(key.default, tuple) else key.default
    about = key.metadata["about"] + f" Default: {default}." * (
        kind != "flag" and default not in (None, "") and name not in ("formula", "arm")
    )
    metavar = "|".join(choices) if choices else _METAVARS.get(kind)
    if kind == "flag":
        return click.option(*flags, f"key_{name}", default=None, help=about)
    return click.option(
        *flags, f"key_{name}", type=_TYPES.get(kind, str), multiple=kind in _LISTS, metavar=metavar, help=about
    )


def _split(given: Sequence[str]) -> list[str]:
    """Items separated by commas; one that holds a comma goes in double quotes."""
    rows = csv.reader((text.replace("\n", " ") for text in given), skipinitialspace=True)
    return [item.strip() for row in rows for item in row if item.strip()]


def plan_options(only: Collection[str] = KEYS, without: Collection[str] = ()) -> Callable[[Command], Command]:
    """Give a command --plan and the flags. It receives `keys`: the file's, overridden by the flags."""
    names = [name for name in only if name not in without and KEYS[name].metadata["kind"] != "python"]
    options = [
        click.option("--plan", "plan_file", type=PATH, metavar="FILE", help="A plan file; flags override it."),
        *map(_option, names),
        *(click.option(f"--{name}", f"glm_{name}", hidden=True) for name in _OF_GLM),  # only to say what to do instead
    ]

    def decorate(command: Command) -> Command:
        @wraps(command)
        def with_plan(plan_file: Path | None, **arguments: Any) -> None:
            refuse_arguments_of_glm([name for name in _OF_GLM if arguments.pop(f"glm_{name}") is not None])
            keys = read_plan(plan_file) if plan_file else {}
            for name in names:
                if (value := arguments.pop(f"key_{name}")) in (None, ()):
                    continue
                if KEYS[name].metadata["kind"] == "expressions":  # these add to the file's
                    keys[name] = (keys[name] if isinstance(keys.get(name), dict) else {}) | assignments(value)
                else:
                    keys[name] = _split(value) if isinstance(value, tuple) else value
            read = [plan_file, keys.get("table"), arguments.get("data"), arguments.get("scenario")]
            _protect([path for path in read if isinstance(path, str | Path)], arguments)
            command(keys=keys, **arguments)

        return reduce(lambda function, option: option(function), reversed(options), cast(Command, with_plan))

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
