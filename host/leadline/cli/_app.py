"""What every command's Typer application has in common."""

import typer


def new_app(summary: str) -> typer.Typer:
    """An application with plain help. With one command it is that command; with more, a group."""
    return typer.Typer(
        help=summary,
        add_completion=False,
        no_args_is_help=True,
        rich_markup_mode=None,
        pretty_exceptions_enable=False,
        context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 100},
    )
