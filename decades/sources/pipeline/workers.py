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
from typing import Generic, TypeVar

Result = TypeVar("Result")

MOST = 4
"""More would wait for the process that gathers their results."""
BLOCKS_ALONE = 2
"""A shorter log is not worth a process."""


def count() -> int:
    usable = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else 1
    return min(usable, MOST)


def each(work: Callable[[bytes], Result], blocks: Iterable[bytes]) -> Iterator[Result]:
    """`work` may be done in a copy of this process, so it must need no open file and change nothing that counts."""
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
    """Not multiprocessing's: Celery's workers may not start those, and they outlive a parent that is killed."""

    def __init__(self, work: Callable[[bytes], Result]) -> None:
        self._work, self._block, self._pid = work, b"", None
        self._line, other_end = socket.socketpair()
        with other_end, suppress(OSError), warnings.catch_warnings(action="ignore", category=DeprecationWarning):
            self._pid = os.fork()
            if not self._pid:
                _serve(work, other_end)

    def give(self, block: bytes) -> None:
        self._block = block
        with suppress(OSError):
            _send(self._line, block)

    def result(self) -> Result:
        try:
            found: Result = pickle.loads(_receive(self._line))
        except (OSError, EOFError):
            # Whatever ended the worker or kept it from starting, nothing is lost, and an error shows here.
            return self._work(self._block)
        return found

    def close(self) -> None:
        self._line.close()
        if self._pid:
            with suppress(ChildProcessError):
                os.waitpid(self._pid, 0)


def _serve(work: Callable[[bytes], object], line: socket.socket) -> None:
    """Until the parent closes its end, or dies."""
    try:
        # The parent's connections, locks and handlers are not this process's to keep, or to clean up.
        gc.freeze()
        os.closerange(0, line.fileno())
        os.closerange(line.fileno() + 1, os.sysconf("SC_OPEN_MAX"))
        for number in (signal.SIGINT, signal.SIGTERM):
            signal.signal(number, signal.SIG_DFL)
        while True:
            _send(line, pickle.dumps(work(_receive(line)), pickle.HIGHEST_PROTOCOL))
    finally:
        os._exit(0)


def _send(line: socket.socket, data: bytes) -> None:
    line.sendall(len(data).to_bytes(8))
    line.sendall(data)


def _receive(line: socket.socket) -> bytes:
    return _exactly(line, int.from_bytes(_exactly(line, 8)))


def _exactly(line: socket.socket, size: int) -> bytes:
    data = b""
    while len(data) < size:
        if not (more := line.recv(size - len(data), socket.MSG_WAITALL)):
            raise EOFError
        data += more
    return data
