"""Defines a message and the two ways that its delivery can fail, and keeps receivers' addresses out of logs."""

import logging
import os
import re
import socket
import ssl
from collections.abc import Callable, Collection, Iterator, Mapping
from contextlib import contextmanager, suppress
from datetime import UTC, datetime, timedelta
from email.utils import parsedate_to_datetime
from http.client import responses
from typing import NamedTuple

from decades.errors import DecadesError

LONGEST_RETRY_AFTER = timedelta(1)
_ASK_AGAIN = (408, 425, 429)
_WRONG_ADDRESS = (401, 403, 404, 410)
_NOISY_LOGGERS = ("apprise", "httpx", "httpcore", "urllib3", "requests_oauthlib", "oauthlib")


class Message(NamedTuple):
    uid: str
    name: str  # For a file. Names sort in the order of the messages.
    body: str
    reached: Collection[str] = ()  # The recipients that took it at an earlier try.
    note_reached: Callable[[str], None] = lambda recipient: None


class Undelivered(DecadesError):
    """A failure that is worth a retry. Its text quotes neither request nor answer, since they may hold a secret."""

    def __init__(self, sentence: str, not_before: datetime | None = None) -> None:
        super().__init__(sentence)
        self.not_before = not_before


class Refused(Undelivered):
    """A failure that a retry of the same message to the same address would repeat."""


def http_failure(status: int, headers: Mapping[str, str]) -> Undelivered:
    answer = f"It answered {status} {responses.get(status, '')}".strip()
    if status >= 500 or status in _ASK_AGAIN:
        return Undelivered(f"{answer}.", _retry_at(headers.get("Retry-After", "")))
    if 300 <= status < 400:
        return Refused(f"{answer}, and redirects are not followed. Set the URL that it leads to.")
    return Refused(f"{answer}. Check the URL and its credentials." if status in _WRONG_ADDRESS else f"{answer}.")


def connection_failure(error: BaseException) -> Undelivered:
    """Describe the system's error, and not the library's around it, which quotes the URL."""
    cause: BaseException | None = error
    while cause:
        if isinstance(cause, ssl.SSLCertVerificationError):
            return Undelivered("Its certificate is not trusted, or is for another host.")
        if isinstance(cause, ssl.SSLError):
            return Undelivered("TLS failed. Does that port speak it?")
        if isinstance(cause, socket.gaierror):
            return Undelivered("Its host name is not known.")
        if isinstance(cause, TimeoutError):
            return Undelivered("It did not answer in time.")
        if isinstance(cause, OSError) and isinstance(cause.errno, int):
            return Undelivered(f"The connection failed: {os.strerror(cause.errno)}.")
        cause = cause.__cause__ or cause.__context__
    return Undelivered(f"The connection failed ({type(error).__name__}).")


@contextmanager
def logs_silenced(listener: logging.Handler | None = None) -> Iterator[None]:
    """Divert the logs of libraries that write URLs and headers to the listener alone."""
    before = [(log, log.handlers, log.propagate, log.level) for log in map(logging.getLogger, _NOISY_LOGGERS)]
    for logger, *_ in before:
        logger.handlers, logger.propagate = [listener or logging.NullHandler()], False
        logger.setLevel(logging.DEBUG)
    try:
        yield
    finally:
        for logger, handlers, propagate, level in before:
            logger.handlers, logger.propagate = handlers, propagate
            logger.setLevel(level)


def _retry_at(header: str) -> datetime | None:
    """Parse a Retry-After header, which holds seconds or a date."""
    now = datetime.now(UTC)
    if re.fullmatch(r"[0-9]+(\.[0-9]+)?", header.strip()):
        return now + timedelta(seconds=min(float(header), LONGEST_RETRY_AFTER.total_seconds()))
    with suppress(ValueError, OverflowError):
        moment = parsedate_to_datetime(header)
        return min(moment.replace(tzinfo=moment.tzinfo or UTC), now + LONGEST_RETRY_AFTER)
    return None
