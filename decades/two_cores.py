"""Uses two cores for a loop whose halves both release Python's lock, as Arrow, numpy and Postgres do."""

from collections.abc import Callable, Generator, Iterable
from concurrent.futures import Future, ThreadPoolExecutor
from typing import TypeVar

Item = TypeVar("Item")
Result = TypeVar("Result")


def overlapped(work: Callable[[Item], Result], items: Iterable[Item]) -> Generator[Result]:
    """Work as `map` does, but in a thread, while the next item is made and the previous result is used."""
    running: Future[Result] | None = None
    with ThreadPoolExecutor(1) as thread:
        for item in items:
            done = [running.result()] if running else []
            running = thread.submit(work, item)
            yield from done
        if running:
            yield running.result()
