"""A command that lists its options by subject, and warns of one that is given twice."""

import warnings
from typing import Any

import click

from pyrobincid._errors import PyRobinCIDWarning


class KeyOption(click.Option):
    """The flag of a plan's key."""

    def __init__(self, *args: Any, subject: str, **options: Any) -> None:
        super().__init__(*args, **options)
        self.subject = subject


class Command(click.Command):
    def parse_args(self, ctx: click.Context, args: list[str]) -> list[str]:
        given = [argument.partition("=")[0] for argument in args]
        for option in self.params:
            if not option.multiple and sum(map(given.count, {*option.opts, *option.secondary_opts})) > 1:
                message = f"{option.opts[0]} is given more than once, and only the last has any effect."
                warnings.warn(message, PyRobinCIDWarning, stacklevel=1)
        return super().parse_args(ctx, args)

    def format_options(self, ctx: click.Context, formatter: click.HelpFormatter) -> None:
        sections: dict[str, list[tuple[str, str]]] = {"Options": []}
        for option in self.get_params(ctx):
            if lines := option.get_help_record(ctx):
                sections.setdefault(option.subject if isinstance(option, KeyOption) else "Options", []).append(lines)
        for subject, options in sections.items():
            with formatter.section(subject):
                formatter.write_dl(options)
