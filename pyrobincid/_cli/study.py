"""The study command."""

import sys
from pathlib import Path

import click

from pyrobincid._cli.command import Command
from pyrobincid._cli.options import protect
from pyrobincid._cli.shared import PATH, format_option, print_whole, scheduler_option, warn_once
from pyrobincid._errors import Log
from pyrobincid._files.writing import write_text
from pyrobincid._plan.files import read_settings
from pyrobincid._report.reported import output_suffix
from pyrobincid._study.document import FORMAT
from pyrobincid._study.file import read_study
from pyrobincid._study.study import Study, run_checked


@click.command(cls=Command)
@click.argument("file", type=PATH)
@format_option
@click.option(
    "--output", "-o", type=PATH, multiple=True, metavar="FILE", help="Also write .txt, .json, .csv, .parquet or .rds."
)
@click.option(
    "--report", type=PATH, multiple=True, metavar="FILE", help="Also write the report: HTML, or RTF if so named."
)
@click.option(
    "--blind", type=int, metavar="SEED", help="A dry run: shuffle the arms within cells, and mark every page."
)
@scheduler_option
def study(
    file: Path, style: str, output: tuple[Path, ...], report: tuple[Path, ...], blind: int | None, scheduler: str | None
) -> None:
    """Run every analysis of a study, in one report. Exits 2 if any fails, once the others are written.

    FILE is the study's TOML or JSON file. The JSON that --output stored opens again here, without the data.
    """
    for path in output:
        output_suffix(path)
    warn_once(style)
    content, log = read_settings(file.expanduser()), Log()
    if content.get("format") == FORMAT:
        if blind is not None:
            raise click.UsageError("A stored study has its results already. Give --blind the study's own file.")
        protect([file], [*output, *report])
        found = Study.from_dict(content)
    else:
        plan = read_study(file)
        protect([file, *plan.paths], [*output, *report])
        found = run_checked(plan, blind, scheduler, log)
    log.issue()
    for path in output:
        found.write(path)
    for path in report:
        write_text(path, found.to_rtf() if path.suffix.lower() == ".rtf" else found.to_html())
    print_whole(found, style)
    sys.exit(2 if found.failures else 0)
