"""The child process that opens and parses files of rules, under limits on its memory and CPU time.

It reads a request as JSON, and writes a line of JSON when it starts on a file and another with what the file holds.
Time is CPU time, so a busy machine loses no rule.
"""

import json
import math
import resource
import signal
import sys
import time
from collections.abc import Container, Iterator
from contextlib import contextmanager, suppress

from sigma.exceptions import SigmaError

from decades.rules.loading import documents, files
from decades.rules.loading.budget import Budget, weight_of
from decades.rules.loading.entries import Entry, one_line, to_json
from decades.rules.loading.parsing import FileParser, identifier
from decades.rules.problem import Cause, Problem, Unusable

MOST_MEMORY = 768_000_000
SECONDS_A_RULE = 3.0
SECONDS_TO_UNPACK = 5.0
SECONDS_TO_STOP = 1
"""Compiled code cannot be interrupted. If it overruns by this much, the system ends the process."""


class _OutOfTime(BaseException):
    """No Exception, so that no library's handler swallows it."""


def main() -> None:
    request = json.load(sys.stdin)
    done = set(request["done"])
    _lower(resource.RLIMIT_CORE, 0)
    _lower(resource.RLIMIT_AS, MOST_MEMORY)
    signal.signal(signal.SIGPROF, _interrupt)
    # pySigma's grammar takes some 50 frames for each pair of brackets.
    sys.setrecursionlimit(2500)
    budget = Budget("path")
    with _naming(request["path"]):
        for file in request["files"]:
            if file not in done:
                budget.check()
                with _naming(file):
                    _load(file, done, budget.part("archive") if file.lower().endswith(files.ARCHIVES) else budget)
                budget.spend(0)


def _load(file: str, done: Container[str], budget: Budget) -> None:
    _say("start", file)
    with _limited(SECONDS_TO_UNPACK):
        contents = files.contents(file)
    for name, content in contents:
        if name not in done:
            budget.check()
            _say("start", name)
            _say("end", name, [to_json(one) for one in _entries(one_line(name, 1000), content, budget.part("file"))])


def _entries(file: str, content: files.Content, budget: Budget) -> Iterator[Entry]:
    parser = FileParser(file)
    try:
        if isinstance(content, Unusable):
            raise content
        with _limited(SECONDS_TO_UNPACK):
            texts = documents.split(content)
        for lines_before, text in texts:
            budget.check()
            entry, weight = _entry(parser, file, text, lines_before)
            budget.spend(weight)
            if entry:
                yield entry
    except Unusable as error:
        yield (problem := Problem(file, one_line(str(error)), cause=error.cause))
        budget.spend(weight_of(problem))


def _entry(parser: FileParser, file: str, text: str, lines_before: int) -> tuple[Entry | None, int]:
    """Return what a document holds, and its weight."""
    try:
        with _limited(SECONDS_A_RULE):
            entry = parser.entry(documents.load(text, lines_before))
            return entry, weight_of(entry)
    except Unusable as error:
        heading = documents.heading(text)
        title = one_line(heading.get("title", ""))
        problem = Problem(file, one_line(str(error)), identifier(heading.get("id")), title, error.cause)
        return problem, weight_of(problem)


@contextmanager
def _naming(name: str) -> Iterator[None]:
    """Report it as a problem of a path or a file if the rest of it is unusable."""
    try:
        yield
    except Unusable as error:
        _say("end", name, [to_json(Problem(one_line(name, 1000), one_line(str(error)), cause=error.cause))])


@contextmanager
def _limited(seconds: float) -> Iterator[None]:
    """Limit a step's time, and raise Unusable for whatever goes wrong in it."""
    _lower(resource.RLIMIT_CPU, math.ceil(time.process_time() + seconds) + SECONDS_TO_STOP)
    try:
        signal.setitimer(signal.ITIMER_PROF, seconds)
        try:
            yield
        finally:
            signal.setitimer(signal.ITIMER_PROF, 0)
    except Unusable:
        raise
    except _OutOfTime:
        raise Unusable(f"It takes more than {seconds:g} seconds to load.", Cause.REFUSED) from None
    except MemoryError:
        raise Unusable(f"It takes more than {MOST_MEMORY // 1_000_000} MB to load.", Cause.REFUSED) from None
    except RecursionError:
        raise Unusable("It is nested too deeply.", Cause.REFUSED) from None
    except SigmaError as error:
        raise Unusable(f"It is not valid Sigma: {str(error).rstrip('.')}.") from None
    except Exception as error:  # pySigma meets a value of the wrong type with whatever Python raises.
        raise Unusable(f"It cannot be read: {getattr(error, 'strerror', None) or error}.") from None


def _interrupt(*_: object) -> None:
    raise _OutOfTime


def _lower(limit: int, most: int) -> None:
    # That fails where the operator's own limit is lower, and for memory on macOS.
    with suppress(ValueError, OSError):
        resource.setrlimit(limit, (most, resource.getrlimit(limit)[1]))


def _say(*message: object) -> None:
    print(json.dumps(message), flush=True)


if __name__ == "__main__":
    main()
