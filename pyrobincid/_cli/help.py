"""Help that lists a command's options by subject."""

from typing import Any

import click


class KeyOption(click.Option):
    """The flag of a plan's key."""

    def __init__(self, *args: Any, subject: str, **options: Any) -> None:
        super().__init__(*args, **options)
        self.subject = subject


class BySubject(click.Command):
    def format_options(self, ctx: click.Context, formatter: click.HelpFormatter) -> None:
        sections: dict[str, list[tuple[str, str]]] = {"Options": []}
        for option in self.get_params(ctx):
            if lines := option.get_help_record(ctx):
                sections.setdefault(option.subject if isinstance(option, KeyOption) else "Options", []).append(lines)
        for subject, options in sections.items():
            with formatter.section(subject):
                formatter.write_dl(options)
