"""A job's own process: ``python -m leadline.campaign._process FOLDER``.

It runs the command in FOLDER/words.json, with its results in FOLDER/out, and then writes the exit status
and what the command read to FOLDER/end.json. It dies when its standard input closes, so it never outlives
its worker.
"""

import json
import os
import sys
import threading
import traceback
from pathlib import Path
from types import FrameType
from typing import Any

import leadline
from leadline.campaign._commands import PRINTS_RESULTS, command_line, refuse_ports
from leadline.campaign._inputs import describe, stamp

CRASHED = 70


def _called_by_leadline(frame: FrameType | None) -> bool:
    """As opposed to an import, or a library fetching its fonts or its cache."""
    while frame is not None:
        package = frame.f_globals.get("__name__", "").partition(".")[0]
        if package not in sys.stdlib_module_names or "importlib" in package:
            return package == "leadline"
        frame = frame.f_back
    return False


def _watch_reads(folder: Path) -> dict[Path, list[int] | None]:
    """Fills with the stamp of all that is opened or listed, so files that other files name count too."""
    read: dict[Path, list[int] | None] = {}
    own = (folder, Path(leadline.__file__).parent)

    def note(event: str, details: tuple[Any, ...]) -> None:
        if event not in ("open", "os.listdir", "os.scandir") or isinstance(details[0], int | None):
            return
        if event == "open" and details[2] & (os.O_WRONLY | os.O_RDWR):
            return
        if _called_by_leadline(sys._getframe(1)):
            path = Path(os.fsdecode(details[0])).absolute()
            if path not in read and not any(map(path.is_relative_to, own)):
                read[path] = stamp(path)

    sys.addaudithook(note)
    return read


def _command(words: list[str], out: Path) -> int:
    try:
        refuse_ports(words)
        if name := PRINTS_RESULTS.get(words[0]):
            out.mkdir()
            with open(out / name, "w", encoding="utf-8") as sys.stdout:
                return command_line().main(words)
        return command_line().main([*words, "--out", str(out)])
    except leadline.InputError as error:
        print("leadline:", error, file=sys.stderr)
        return 2
    except Exception:
        traceback.print_exc()
        return CRASHED


def _work(folder: Path) -> None:
    try:
        words, here = json.loads((folder / "words.json").read_bytes()), Path.cwd()
        read = _watch_reads(folder)
        status = _command(words, folder / "out")
        inputs = {
            str(path.relative_to(here) if path.is_relative_to(here) else path): describe(path, when_read)
            for path, when_read in list(read.items())
            if status < 2 and (path.is_file() or path.is_dir())
        }
        (folder / "end.json").write_text(json.dumps({"status": status, "inputs": inputs}))
    except OSError as error:
        print("leadline:", error, file=sys.stderr)
    finally:
        os._exit(0)


if __name__ == "__main__":
    lifeline = os.dup(0)
    os.dup2(os.open(os.devnull, os.O_RDONLY), 0)
    # Off the main thread a command sets no signal handlers, so a signal cannot pass for a clean end.
    threading.stack_size(16 << 20)
    threading.Thread(target=_work, args=[Path(sys.argv[1])], daemon=True).start()
    os.read(lifeline, 1)
    os._exit(1)
