"""The simulate command."""

from pathlib import Path
from typing import Any

import click

import pyrobincid
from pyrobincid._cli.command import Command
from pyrobincid._cli.options import plan_options
from pyrobincid._cli.shared import PATH, format_option, print_frame, scheduler_option


@click.command(cls=Command)
@click.option("--scenario", type=PATH, metavar="FILE", help="A scenario file. Default: the paper's.")
@click.option("--n", default=500, help="Patients in each trial.")
@click.option("--runs", default=1000, help="The number of trials.")
@click.option("--seed", default=0, help="It fixes the result, for any number of workers.")
@click.option("--workers", default=1, help="Local processes.")
@scheduler_option
@format_option
@plan_options(without=("seed", "where", "id", "cluster", "name", "baseline", "exponentiate", "influence"))
def simulate(
    keys: dict[str, Any],
    scenario: Path | None,
    n: int,
    runs: int,
    seed: int,
    workers: int,
    scheduler: str | None,
    style: str,
) -> None:
    """Measure each method's bias, coverage and power on simulated trials."""
    keys = {key: value for key, value in keys.items() if key not in ("seed", "id", "where")}
    print_frame(
        pyrobincid.simulate(scenario, n=n, runs=runs, seed=seed, workers=workers, client=scheduler, **keys),
        style,
    )
