"""What every command's Typer application has in common."""

import inspect
from typing import Any

import typer
from typer.core import TyperGroup


class _Group(TyperGroup):
    """Lists each subcommand with its whole first paragraph, which Typer would cut at the line's end."""

    def format_commands(self, ctx: Any, formatter: Any) -> None:
        for command in self.commands.values():
            command.short_help = " ".join(inspect.cleandoc(command.help or "").split("\n\n")[0].split())
        super().format_commands(ctx, formatter)


def new_app(summary: str) -> typer.Typer:
    """An application with plain help. With one command it is that command; with more, a group."""
    return typer.Typer(
        cls=_Group,
        help=summary,
        add_completion=False,  # `leadline completion` serves all the applications at once
        no_args_is_help=True,
        rich_markup_mode=None,
        pretty_exceptions_enable=False,
        context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 100},
    )
