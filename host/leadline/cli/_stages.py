"""Progress through a job whose stages have names but no known length."""

from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager

from leadline.cli._options import progress


@contextmanager
def stages() -> Iterator[Callable[[str], None]]:
    """Gives a function that shows each stage's name in place of the last one."""
    with ExitStack() as bar:

        def show(stage: str) -> None:
            bar.close()
            bar.enter_context(progress(stage))

        yield show
