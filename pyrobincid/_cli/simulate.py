"""The simulate command."""

from pathlib import Path
from typing import Any

import click

import pyrobincid
from pyrobincid._cli.command import Command
from pyrobincid._cli.options import plan_options
from pyrobincid._cli.shared import PATH, format_option, print_frame, scheduler_option
from pyrobincid._errors import PlanError


def _sizes(text: str) -> list[int]:
    try:
        return [int(size) for size in text.split(",")]
    except ValueError:
        raise PlanError(f"--n takes a whole number, or several with commas between, not {text!r}.") from None


@click.command(cls=Command)
@click.option("--scenario", type=PATH, metavar="FILE", help="A scenario file. Default: the paper's.")
@click.option("--n", metavar="N,N", help="Patients in each trial; or several sizes. Default: 500.")
@click.option("--power", type=float, help="Find the size that reaches this power, in place of --n.")
@click.option("--limit", type=int, help="With --power, the largest size to try. Default: 100000.")
@click.option("--runs", type=int, help="The number of trials of each size: 1,000, or with --power from 400 to 4,000.")
@click.option("--seed", default=0, help="It fixes the result, for any number of workers.")
@click.option("--workers", default=1, help="Local processes.")
@click.option("--report", type=PATH, metavar="FILE", help="Also write the report, as HTML.")
@scheduler_option
@format_option
@plan_options(without=("seed", "where", "id", "cluster", "name", "baseline", "exponentiate", "influence"))
def simulate(
    keys: dict[str, Any],
    scenario: Path | None,
    n: str | None,
    power: float | None,
    limit: int | None,
    runs: int | None,
    seed: int,
    workers: int,
    report: Path | None,
    scheduler: str | None,
    style: str,
) -> None:
    """Measure each method's bias, coverage and power on simulated trials, or find the size that has a power."""
    keys = {key: value for key, value in keys.items() if key not in ("seed", "id", "where")}
    keys |= {} if runs is None else {"runs": runs}
    keys |= {"seed": seed, "workers": workers, "client": scheduler, "report": report}
    if power is None:
        if limit is not None:
            raise PlanError("--limit bounds the search of --power. Give that too, or leave it out.")
        print_frame(pyrobincid.simulate(scenario, n=500 if n is None else _sizes(n), **keys), style)
        return
    if n is not None:
        raise PlanError("--power finds the size, so it cannot take --n. To bound the search, use --limit.")
    if limit is not None:
        keys["limit"] = limit
    found = pyrobincid.sample_size(scenario, power, **keys)
    print_frame(found if style == "json" else found.drop("curve"), style)
    if style == "text":
        named = [name for name in ("treatment", "control", "subgroup", "method") if name in found.columns]
        print("\nPower curves")
        print_frame(found.select(*named, "curve").explode("curve").unnest("curve"), style)
