"""The example command."""

import shutil
from pathlib import Path

import click

import pyrobincid
from pyrobincid._cli.command import Command
from pyrobincid._cli.shared import PATH
from pyrobincid._errors import DataError
from pyrobincid._examples import FILES


@click.command(cls=Command)
@click.option("--copy-to", type=PATH, metavar="FOLDER", help="Copy the example's files there instead.")
def example(copy_to: Path | None) -> None:
    """Analyse the bundled example, a simulated platform trial."""
    if copy_to is None:
        plan = pyrobincid.read_plan(pyrobincid.example_path("plan.toml"))
        print(pyrobincid.analyze(pyrobincid.example_path("trial.csv"), **plan))
        return
    if existing := [name for name in FILES if (copy_to / name).exists()]:
        raise DataError(f"{copy_to} already holds {', '.join(existing)}. Choose another folder.")
    try:
        copy_to.mkdir(parents=True, exist_ok=True)
        for name in FILES:
            print(shutil.copyfile(pyrobincid.example_path(name), copy_to / name))
    except OSError as error:
        raise DataError(f"Cannot write to {copy_to}: {error.strerror}.") from error
