"""A run's output folder: who may write there, and what becomes of what is there already."""

import filecmp
import hashlib
import os
import shutil
import tempfile
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from pathlib import Path

from leadline import InputError
from leadline.files.recording import FOLDER, INPUTS, Part, find_indexes, last_number, open_part
from leadline.live.outputs._tables import INSTRUMENTS, is_a_runs, result_tables

_OVERVIEWS = ("report.html", "summary.json")
_EARLIER = "earlier"


def unused_folder(stem: str) -> Path:
    """`stem`, or else the first free one of ``stem-2``, ``stem-3``..."""
    number = 1
    while os.path.lexists(path := Path(stem if number == 1 else f"{stem}-{number}")):
        number += 1
    return path


def _holds_a_live_recording(out: Path) -> bool:
    for index in reversed(find_indexes(out)):
        with suppress(InputError):  # one damaged header must not keep the ports from being recorded
            return not open_part(index).is_copy
    return False


@contextmanager
def claimed(out: Path) -> Iterator[None]:
    """Make the folder and keep other runs out of it. If it is new and stays empty, it is removed."""
    if out.exists() and not out.is_dir():
        raise InputError("is a file, but results need a folder", out)
    new = not out.exists()
    out.mkdir(parents=True, exist_ok=True)
    descriptor = None
    try:
        if os.name == "posix":
            import fcntl

            descriptor = os.open(out, os.O_RDONLY)
            try:
                fcntl.flock(descriptor, fcntl.LOCK_EX | fcntl.LOCK_NB)
            except BlockingIOError:
                raise InputError("another run is writing here; choose another --out", out) from None
            except OSError:
                pass  # some network file systems have no locks
        yield
    finally:
        if descriptor is not None:
            os.close(descriptor)
        if new:
            with suppress(OSError):
                out.rmdir()


def make_way(out: Path) -> None:
    """Before a live start. The recording's own tables stay, to be continued; the rest is set aside."""
    paths = [out / name for name in _OVERVIEWS if (out / name).exists()]
    _set_aside(paths if _holds_a_live_recording(out) else paths + result_tables(out), out)


def spare_inputs(paths: Sequence[Path], out: Path) -> None:
    """Refuse a folder in which a result would take an input's place."""
    for result in (*(out / name for name in _OVERVIEWS), *result_tables(out)):
        if result.exists() and any(path.exists() and result.samefile(path) for path in paths):
            raise InputError("is an input and would be overwritten; choose another --out", result)


def _continues(new: Path, old: Path) -> bool:
    if not new.exists():
        return False
    with new.open("rb") as longer, old.open("rb") as shorter:
        return all(longer.read(len(piece)) == piece for piece in iter(lambda: shorter.read(1 << 20), b""))


def _set_aside(paths: Sequence[Path], out: Path) -> None:
    if paths:
        aside = unused_folder(str(out / _EARLIER / f"{last_number(out):04d}"))
        for path in paths:
            target = aside / path.relative_to(out)
            target.parent.mkdir(parents=True, exist_ok=True)
            path.rename(target)


def copy_inputs(paths: Sequence[Path], recording: Path) -> dict[Path, str]:
    """Keep a copy of each file in the recording, named by its content. Gives the copies' names."""
    names = {}
    for path in paths:
        if not path.is_file():
            raise InputError("must be a file, so that the recording can keep a copy", path)
        with path.open("rb") as file:
            names[path] = f"{hashlib.file_digest(file, 'sha256').hexdigest()[:12]}-{path.name[-100:]}"
        if not (copy := recording / INPUTS / names[path]).exists():
            copy.parent.mkdir(parents=True, exist_ok=True)
            Path(shutil.copyfile(path, copy.with_name(".copying"))).replace(copy)
    return names


def _share_with_earlier_copy(raw: Path, recording: Path) -> None:
    """A log that is run again and again takes its space once."""
    for earlier in sorted(recording.glob("*." + raw.name.split(".", 1)[1]))[-1:]:
        if filecmp.cmp(raw, earlier, shallow=False):
            with suppress(OSError):
                os.link(earlier, link := raw.with_name(".link"))
                link.replace(raw)


@contextmanager
def staged(out: Path, parts: Sequence[Part]) -> Iterator[Path]:
    """For a run of files or of recorded `parts`: a folder whose content replaces the results on success."""
    own = [index.resolve() for index in find_indexes(out)]
    from_ports = _holds_a_live_recording(out)
    if from_ports and not (parts and all(part.index.resolve() in own for part in parts)):
        raise InputError("holds a recording from ports, with its results; choose another --out", out)
    stage = Path(tempfile.mkdtemp(prefix=".writing-", dir=out))
    try:
        yield stage
        for raw in stage.glob(f"{FOLDER}/*.raw"):
            _share_with_earlier_copy(raw, out / FOLDER)
        files = [path for path in stage.rglob("*") if path.is_file()]
        for path in files:
            (out / path.relative_to(stage)).parent.mkdir(parents=True, exist_ok=True)
            with path.open("rb+") as file:
                os.fsync(file.fileno())
        if from_ports:
            # Old parts may have been deleted, and then these tables are all that is left of them.
            tables = result_tables(out)
            _set_aside([old for old in tables if not _continues(stage / old.relative_to(out), old)], out)
        else:
            holds_results = (out / "summary.json").exists()
            _set_aside([old for old in result_tables(out) if not (holds_results and is_a_runs(old))], out)
        for path in (*result_tables(out), out / "report.html"):
            path.unlink(missing_ok=True)
        # An index follows its raw files, and the summary goes last, so that whoever sees it finds the rest.
        for path in sorted(files, key=lambda path: (path.name == "summary.json", path.suffix == ".index")):
            path.replace(out / path.relative_to(stage))
        with suppress(OSError):
            (out / INSTRUMENTS).rmdir()
    finally:
        shutil.rmtree(stage, ignore_errors=True)
