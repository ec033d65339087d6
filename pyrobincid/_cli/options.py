"""A flag for each key of the plan, made from the plan's own definition."""

import csv
from collections.abc import Callable, Collection, Sequence
from functools import reduce, wraps
from pathlib import Path
from typing import Any, cast

import click

from pyrobincid._cli.command import KeyOption
from pyrobincid._cli.interim import listed_part
from pyrobincid._cli.shared import PATH
from pyrobincid._errors import DataError, PlanError
from pyrobincid._labels import NUMBER
from pyrobincid._plan.derive import assignments, refuse_arguments_of_glm
from pyrobincid._plan.interim import INTERIM_KEYS
from pyrobincid._plan.key import Key
from pyrobincid._planning import KEYS, KEYS_BY_SUBJECT, read_plan

Function = Callable[..., None]
_TYPES = {"number": float, "whole": int}
_LISTS = ("texts", "labels", "expressions", "numbers")
_CHOICES_BESIDE_A_FLAG = 4
_OF_GLM = ("subset", "weights")
_METAVARS = {"texts": "A,B", "labels": "A,B", "table": "FILE", "file": "FILE"}
_METAVARS |= {"expressions": '"NAME = EXPRESSION"', "numbers": '"ARM = NUMBER"'}
_FLAGS = {"name": ["--name", "--sheet"], "title": ["--outcome-title"]}  # --title is the report's
_EXAMPLES = {"derive": "old = age >= 65", "summarize": "worst = max(grade)"}


def _option(name: str, key: Key, subject: str) -> Callable[[Function], Function]:
    flag = "--" + name.replace("_", "-")
    common: dict[str, Any] = {"cls": KeyOption, "subject": subject}
    if key.form == "flag":
        return click.option(f"{flag}/--no-{flag[2:]}", f"key_{name}", default=None, help=key.about, **common)
    about, metavar = key.about, "|".join(key.choices) or _METAVARS.get(key.form)
    if len(key.choices) > _CHOICES_BESIDE_A_FLAG:
        about, metavar = f"{about} One of {', '.join(key.choices)}.", None
    default = ",".join(key.default) if isinstance(key.default, tuple) else key.default
    if not key.required and default not in (None, ""):
        about += f" Default: {default}."
    return click.option(
        *_FLAGS.get(name, [flag]),
        f"key_{name}",
        type=_TYPES.get(key.form, str),
        multiple=key.form in _LISTS,
        metavar=metavar,
        help=about,
        **common,
    )


def _split(given: Sequence[str]) -> list[str]:
    """Items separated by commas; one that holds a comma goes in double quotes."""
    rows = csv.reader((text.replace("\n", " ") for text in given), skipinitialspace=True)
    return [item.strip() for row in rows for item in row if item.strip()]


def _interim_flags(arguments: dict[str, Any]) -> dict[str, Any]:
    given = {part: arguments.pop(f"key_interim_{part}") for part in INTERIM_KEYS}
    return {
        part: listed_part(part, _split(value)) if isinstance(value, tuple) else value
        for part, value in given.items()
        if value not in (None, ())
    }


def _numbers(name: str, given: Sequence[str]) -> dict[str, float]:
    """An arm's label may hold an equals sign, so the last one counts."""
    found = {}
    for text in given:
        arm, _, number = (part.strip() for part in text.rpartition("="))
        if not arm or arm in found or not NUMBER.fullmatch(number):
            raise PlanError(f'--{name} takes "arm = number" once for each arm, such as "Drug = 2", not {text!r}.')
        found[arm] = float(number)
    return found


def plan_options(only: Collection[str] = KEYS, without: Collection[str] = ()) -> Callable[[Function], Function]:
    """Give a command --plan and the flags. It receives `keys`: the file's, overridden by the flags."""
    names = [name for name in only if name not in without and KEYS[name].form != "python"]
    options = [
        click.option("--plan", "plan_file", type=PATH, metavar="FILE", help="A plan file; flags override it."),
        *(
            _option(name, key, subject)
            for subject, keys in KEYS_BY_SUBJECT.items()
            for name, key in keys.items()
            if name in names and key.form != "parts"
        ),
        *(_option(f"interim_{part}", key, "Interim looks") for part, key in INTERIM_KEYS.items() if "interim" in names),
        *(click.option(f"--{name}", f"glm_{name}", hidden=True) for name in _OF_GLM),  # only to say what to do instead
    ]

    def decorate(command: Function) -> Function:
        @wraps(command)
        def with_plan(plan_file: Path | None, **arguments: Any) -> None:
            refuse_arguments_of_glm([name for name in _OF_GLM if arguments.pop(f"glm_{name}") is not None])
            keys = read_plan(plan_file) if plan_file else {}
            if "interim" in names and (parts := _interim_flags(arguments)):
                keys["interim"] = (keys["interim"] if isinstance(keys.get("interim"), dict) else {}) | parts
            for name in (name for name in names if name != "interim"):
                if (value := arguments.pop(f"key_{name}")) in (None, ()):
                    continue
                if KEYS[name].form in ("expressions", "numbers"):  # these add to the file's
                    pairs = (
                        assignments(value, f"--{name}", _EXAMPLES[name]) if name in _EXAMPLES else _numbers(name, value)
                    )
                    keys[name] = (keys[name] if isinstance(keys.get(name), dict) else {}) | pairs
                else:
                    keys[name] = _split(value) if isinstance(value, tuple) else value
            read = [plan_file, keys.get("table"), keys.get("records"), arguments.get("data"), arguments.get("scenario")]
            written = [arguments[name] for name in ("output", "report") if arguments.get(name)]
            protect([path for path in read if isinstance(path, str | Path)], written)
            command(keys=keys, **arguments)

        return reduce(lambda function, option: option(function), reversed(options), cast(Function, with_plan))

    return decorate


def protect(inputs: Sequence[str | Path], outputs: Sequence[Path]) -> None:
    """Refuse, before any work, an output that has no folder or would replace another file of this command."""
    taken = [Path(path).expanduser().resolve() for path in inputs]
    for output in outputs:
        if output.resolve() in taken:
            raise DataError(f"Writing {output} would replace another file of this command. Choose another name.")
        if not output.parent.is_dir():
            raise DataError(f"Cannot write {output}: there is no folder {output.parent}.")
        taken.append(output.resolve())
