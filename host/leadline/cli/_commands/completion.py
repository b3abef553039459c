"""`leadline completion`: the shell's side of completion, and the answers that it asks for."""

from contextlib import suppress
from typing import Annotated

from typer import Argument, Option

from leadline import InputError
from leadline._checks import named_choice
from leadline.cli._app import new_app
from leadline.cli._catalogue import NAMES, parser

app = new_app("Print the script that lets the Tab key complete commands and options.")

# Each script passes the line up to the cursor, and falls back on file names when nothing comes back.
_SCRIPTS = {
    "bash": """\
_leadline() { mapfile -t COMPREPLY < <("$1" completion bash --line "${COMP_LINE:0:COMP_POINT}"); }
complete -o default -F _leadline leadline""",
    "zsh": """\
_leadline() {
  local -a found
  found=(${(f)"$(${words[1]} completion zsh --line "${words[1,CURRENT]}")"})
  if (( $#found )); then compadd -a found; else _files; fi
}
compdef _leadline leadline""",
    "fish": "complete -c leadline -a '(leadline completion fish --line (commandline -cp))'",
}


def _choices(words: list[str], begun: str) -> list[str]:
    """What may stand after `words`. Options are offered once a dash is typed, so that files complete too."""
    if not words:
        return [*NAMES, "--help", "--version"] if begun else NAMES
    command = parser(words[0])
    if group := getattr(command, "commands", None):
        if not words[1:] or words[1] not in group:
            return list(group)
        command = group[words[1]]
    if not begun.startswith("-"):
        return list(_SCRIPTS) if words == ["completion"] else []
    shown = [given for given in command.params if not getattr(given, "hidden", False)]
    return [flag for given in shown for flag in given.opts + given.secondary_opts] + ["--help"]


@app.command(no_args_is_help=True)
def completion(
    shell: Annotated[str, Argument(help="The name of your shell: bash, zsh or fish.")],
    line: Annotated[str | None, Option(hidden=True, help="The line to complete, up to the cursor.")] = None,
) -> None:
    """Print the script that lets the Tab key complete commands and options.

    \b
    Put one of these lines in your shell's start-up file:
      eval "$(leadline completion bash)"
      eval "$(leadline completion zsh)"
      eval (leadline completion fish)
    """
    if line is None:
        print(_SCRIPTS[named_choice(shell, "completion", _SCRIPTS)])
        return
    words = line.split()[1:]
    begun = words.pop() if words and not line[-1].isspace() else ""
    with suppress(InputError, ModuleNotFoundError):  # a mistyped command, or one that is not installed
        for word in _choices(words, begun):
            if word.startswith(begun):
                print(word)
