"""Progress bars, on standard error and only on a terminal."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager

from rich.console import Console
from rich.progress import Progress


@contextmanager
def countdown(label: str) -> Iterator[Callable[[int], None]]:
    """Yields a function to call with how much is left. That may rise, as when a loaded file adds an analysis."""
    console = Console(stderr=True)
    with Progress(console=console, transient=True, disable=not console.is_terminal) as bar:
        task, most = bar.add_task(label, total=None), 0

        def show(left: int) -> None:
            nonlocal most
            most = max(most, left)
            bar.update(task, total=most, completed=most - left)

        yield show
