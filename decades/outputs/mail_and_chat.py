"""Sends a digest to a mailbox or a chat, through Apprise."""

import logging
import re
import sys
import threading
import traceback
from hashlib import sha256
from smtplib import SMTPAuthenticationError, SMTPRecipientsRefused, SMTPResponseException
from typing import Any

import apprise
from apprise import NotifyBase, NotifyFormat
from apprise.conversion import convert_between
from apprise.plugins.email import NotifyEmail
from apprise.plugins.workflows import NotifyWorkflows
from urllib3 import HTTPResponse

from decades.outputs import delivery
from decades.outputs.delivery import Message, Refused, Undelivered
from decades.outputs.digest import MOST_INCIDENTS, MOST_SENTENCES, Digest
from decades.settings import Output, Settings

LONGEST_FOR_TEAMS = 12_000
"""A card may have 28 KB, where Apprise reckons with 1,000 characters."""


def send(settings: Settings, output: Output, message: Message) -> None:
    digest, listener = Digest.model_validate_json(message.body), _FailureListener()
    with delivery.logs_silenced(listener):
        service = _service(output)
        _skip_reached_recipients(service, message)
        body, body_format = _render(digest, service)
        is_grave = digest.troubles or any(entry.severity == "high" for entry in digest.incidents)
        sender = apprise.Apprise(service, asset=service.asset)
        if sender.notify(body, digest.subject, "warning" if is_grave else "info", body_format):
            return
    if listener.failures:
        # It is worth another try if that holds for any recipient.
        raise min(listener.failures, key=lambda failure: isinstance(failure, Refused))
    if status := listener.last_status:
        raise Refused(f"It answered {status}, but not as {service.service_name} does for a message taken.")
    raise Undelivered(f"Apprise could not send it to {service.service_name}.")


def _service(output: Output) -> NotifyBase:
    asset = apprise.AppriseAsset(app_id="decades", app_desc="decades", async_mode=False, service_timeout=0)
    asset.image_url_mask = asset.image_url_logo = ""  # Or each message would show a picture from Apprise's site.
    if (service := apprise.Apprise.instantiate(output.address, asset)) is None:
        raise Refused("Apprise cannot use its URL. One for mail is mailtos://USER:PASSWORD@HOST?from=...&to=...")
    if isinstance(service, NotifyEmail):
        # Apprise would copy them on each recipient's mail, and count it as unsent if one of them is refused.
        copied = (service.cc | service.bcc) - {address for _, address in service.targets}
        service.targets += [(False, address) for address in sorted(copied)]
        service.cc, service.bcc = set(), set()
    service.redirects = False
    service.socket_connect_timeout = service.socket_read_timeout = output.timeout_seconds
    return service


def _skip_reached_recipients(service: Any, message: Message) -> None:
    """Have the outbox remember which recipients took the message, since Apprise does so only in memory."""

    def hashed(recipient: object) -> str:
        return sha256(repr(recipient).encode()).hexdigest()[:16]

    def is_delivered(key: object, per_message: bool = False) -> bool:
        return hashed(key) in message.reached

    def mark_delivered(key: object, per_message: bool = False) -> None:
        message.note_reached(hashed(key))

    service.is_delivered, service.mark_delivered = is_delivered, mark_delivered


def _render(digest: Digest, service: NotifyBase) -> tuple[str, NotifyFormat]:
    """Lay out as much of the digest as fits in one message. A chat gets plain text if it can take it."""
    body_format = service.resolve_format(NotifyFormat.HTML if isinstance(service, NotifyEmail) else NotifyFormat.TEXT)
    room = LONGEST_FOR_TEAMS if isinstance(service, NotifyWorkflows) else service.body_maxlen - len(digest.subject) - 4
    for most in range(MOST_INCIDENTS, -1, -1):
        body = convert_between(NotifyFormat.HTML, body_format, digest.html(most, min(most, MOST_SENTENCES)))
        if body_format == NotifyFormat.TEXT:
            body = re.sub(r"\n{3,}", "\n\n", body.replace("\n ", "\n"))
        if len(body) <= room:
            break
    return body, body_format


class _FailureListener(logging.Handler):
    """Reads the cause of a failure from the logs, to decide on a retry. Apprise itself says only that it failed."""

    def __init__(self) -> None:
        super().__init__()
        self.failures: list[Undelivered] = []
        self.last_status: int | None = None
        self._thread = threading.get_ident()

    def emit(self, record: logging.LogRecord) -> None:
        # Apprise logs an error while it handles it, and urllib3 logs each answer while it holds it.
        if record.thread != self._thread:
            return
        error = sys.exception()
        if record.name == "urllib3.connectionpool":
            self._note_answer(record)
        elif isinstance(error, SMTPRecipientsRefused):
            self.failures += [_mail_failure(code) for code, _ in error.recipients.values()]
        elif isinstance(error, SMTPAuthenticationError) and error.smtp_code >= 500:
            self.failures.append(Refused(f"The mail server refused the login ({error.smtp_code})."))
        elif isinstance(error, SMTPResponseException):
            self.failures.append(_mail_failure(error.smtp_code))
        elif isinstance(error, OSError) and record.name == "apprise":
            self.failures.append(delivery.connection_failure(error))

    def _note_answer(self, record: logging.LogRecord) -> None:
        """Take the answer from the function that logs it, since the record lacks headers such as Retry-After."""
        frames = (frame for frame, _ in traceback.walk_stack(None) if frame.f_code.co_name == record.funcName)
        for answer in (var for frame in frames for var in frame.f_locals.values() if isinstance(var, HTTPResponse)):
            self.last_status = answer.status
            if answer.status >= 300:
                self.failures.append(delivery.http_failure(answer.status, answer.headers))


def _mail_failure(code: int) -> Undelivered:
    return (Refused if code >= 500 else Undelivered)(f"The mail server answered {code}.")
