"""Works through a log's blocks on several cores, and gives the results in order."""

import gc
import os
import pickle
import signal
import socket
import warnings
from collections import deque
from collections.abc import Callable, Iterable, Iterator
from contextlib import ExitStack, suppress
from itertools import islice
from typing import Generic, TypeVar, cast

Result = TypeVar("Result")

MOST = 4
"""More workers would wait for the process that gathers their results."""
BLOCKS_ALONE = 2
"""A log of no more blocks than this is not worth a process."""


def count() -> int:
    usable = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else 1
    return min(usable, MOST)


def each(work: Callable[[bytes], Result], blocks: Iterable[bytes]) -> Iterator[Result]:
    """Map `work` over blocks. It may run in a fork, so it must need no open file and change nothing that counts."""
    blocks = iter(blocks)
    yield from map(work, islice(blocks, BLOCKS_ALONE) if count() > 1 else blocks)
    busy: deque[_Worker[Result]] = deque()
    with ExitStack() as stack:
        for block in blocks:
            done = []
            if len(busy) < count():
                worker = _Worker(work)
                stack.callback(worker.close)
            else:
                worker = busy.popleft()
                done.append(worker.result())
            worker.give(block)
            busy.append(worker)
            yield from done
        yield from (worker.result() for worker in busy)


class _Worker(Generic[Result]):
    """A forked process. Celery's workers may not start multiprocessing's, and those outlive a parent that is killed."""

    def __init__(self, work: Callable[[bytes], Result]) -> None:
        self._work, self._block, self._pid = work, b"", None
        self._line, other_end = socket.socketpair()
        self._results = self._line.makefile("rb")
        with other_end, suppress(OSError), warnings.catch_warnings(action="ignore", category=DeprecationWarning):
            self._pid = os.fork()
            if not self._pid:
                _serve(work, other_end)

    def give(self, block: bytes) -> None:
        self._block = block
        with suppress(OSError):
            self._line.sendall(pickle.dumps(block))

    def result(self) -> Result:
        try:
            return cast(Result, pickle.load(self._results))
        except (OSError, EOFError, pickle.UnpicklingError):
            # Whatever ended the worker or kept it from starting, nothing is lost, and an error shows here.
            return self._work(self._block)

    def close(self) -> None:
        self._results.close()
        self._line.close()
        if self._pid:
            with suppress(ChildProcessError):
                os.waitpid(self._pid, 0)


def _serve(work: Callable[[bytes], object], line: socket.socket) -> None:
    """Work on blocks until the parent closes its end, or dies."""
    try:
        # The parent's connections, locks and handlers are not this process's to keep, or to clean up.
        gc.freeze()
        os.closerange(0, line.fileno())
        os.closerange(line.fileno() + 1, os.sysconf("SC_OPEN_MAX"))
        for number in (signal.SIGINT, signal.SIGTERM):
            signal.signal(number, signal.SIG_DFL)
        blocks = line.makefile("rb")
        while True:
            line.sendall(pickle.dumps(work(pickle.load(blocks)), pickle.HIGHEST_PROTOCOL))
    finally:
        os._exit(0)
