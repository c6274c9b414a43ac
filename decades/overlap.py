"""Two cores for a loop whose halves both let go of Python's lock, as Arrow, numpy and Postgres do."""

from collections.abc import Callable, Generator, Iterable
from concurrent.futures import Future, ThreadPoolExecutor
from typing import TypeVar

Item = TypeVar("Item")
Result = TypeVar("Result")


def overlapped(work: Callable[[Item], Result], items: Iterable[Item]) -> Generator[Result]:
    """As `map`, but a thread works on each item while the next one is made, and while the result before it is used."""
    running: Future[Result] | None = None
    with ThreadPoolExecutor(1) as thread:
        for item in items:
            done = [running.result()] if running else []
            running = thread.submit(work, item)
            yield from done
        if running:
            yield running.result()
