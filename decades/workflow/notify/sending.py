"""Empties the outbox. A receiver's failure is stored with its message, and never fails a step."""

import logging
import time
from collections import Counter
from datetime import UTC, date, datetime, timedelta

from decades.errors import DecadesError
from decades.outputs import samples
from decades.outputs.delivery import Message, Refused, Undelivered
from decades.settings import Settings
from decades.store.db import Store
from decades.store.outputs import announcements, outbox
from decades.text import counted
from decades.workflow.health import health_checks
from decades.workflow.notify import queueing
from decades.workflow.schedule import due_messages

log = logging.getLogger(__name__)

PATIENCE = timedelta(seconds=15)
"""A pause that ends within this of the start is waited out, so that a blip needs no other run."""


def announce(store: Store, settings: Settings, day: date) -> None:
    """Have the day go to the current outputs. Call this before ranking it, so that a crash in between loses nothing."""
    with store.transaction() as db:
        announcements.add(db, day, settings.outputs)


def mute(store: Store, settings: Settings, day: date) -> None:
    """Keep the day's next ranking from being sent. Changes that were due before are still queued."""
    queueing.queue_days(store, settings)
    with store.transaction() as db:
        announcements.set_muted(db, day, is_muted=True)


def send(store: Store, settings: Settings, *, backs_off: bool = False) -> None:
    """Queue what is new, and send what waits. Unless `backs_off`, each receiver is tried at once."""
    if not settings.outputs:
        return
    queueing.queue_days(store, settings)
    queueing.queue_alerts(store, settings)
    deadline, sent = datetime.now(UTC) + PATIENCE, Counter[str]()
    while True:
        for name in settings.outputs:
            sent[name] += _drain(store, settings, name, backs_off=backs_off)
        with store.read_only() as db:
            soonest = min(due_messages.next_tries(db, settings).values(), default=None)
        if not soonest or max(soonest, datetime.now(UTC)) > deadline:
            break
        time.sleep(max(0, (soonest - datetime.now(UTC)).total_seconds()))
        backs_off = True
    for name, count in sent.items():
        if count:
            log.info("Sent %s to %s.", counted(count, "message"), name)
    with store.read_only() as db:
        for check in health_checks.check_outputs(db, settings):
            log.warning("%s", check.text)


def send_refused_too(store: Store, settings: Settings) -> None:
    with store.transaction() as db:
        for name in settings.outputs:
            outbox.retry_refused(db, due_messages.queue(settings, name))
    send(store, settings)


def drop(store: Store, name: str) -> int:
    with store.transaction() as db:
        outbox.lock(db, name)
        return outbox.drop(db, name)


def send_sample(settings: Settings, name: str) -> None:
    """Send a sample straight to the receiver, without the database."""
    _deliver(settings, name, samples.message(settings, settings.outputs[name]))


def _drain(store: Store, settings: Settings, name: str, *, backs_off: bool) -> int:
    """Send an output's messages until one fails in a way that the next would too. Return how many were sent."""
    queue, sent = due_messages.queue(settings, name), 0
    while True:
        with store.transaction() as db:
            outbox.lock(db, name)
            waiting = outbox.unsent(db, queue)
            is_due = waiting and due_messages.next_try(waiting, backs_off=backs_off) <= datetime.now(UTC)
            if not (is_due and (message := outbox.next_message(db, queue))):
                return sent
            failure = _try(store, settings, message)
        if not failure:
            sent += 1
        elif not isinstance(failure, Refused):
            return sent
        backs_off = False


def _try(store: Store, settings: Settings, queued: outbox.WaitingMessage) -> Undelivered | None:
    """Try to deliver one message. Each outcome is committed at once, so that a kill loses none."""

    def note_reached(recipient: str) -> None:
        with store.transaction() as db:
            outbox.note_reached(db, queued.id, recipient)

    with store.transaction() as db:
        outbox.note_try(db, queued.id)
    name = f"{queued.day}-{queued.id:08d}-{str(queued.uid)[:8]}"
    try:
        _deliver(settings, queued.output, Message(str(queued.uid), name, queued.body, queued.reached, note_reached))
    except Undelivered as failure:
        with store.transaction() as db:
            is_final = isinstance(failure, Refused)
            outbox.note_failure(db, queued.id, str(failure), is_final=is_final, not_before=failure.not_before)
        return failure
    with store.transaction() as db:
        outbox.note_sent(db, queued)
    return None


def _deliver(settings: Settings, name: str, message: Message) -> None:
    from decades.outputs import (  # A site without outputs does not pay for their libraries.
        folder,
        mail_and_chat,
        webhook,
    )

    output = settings.outputs[name]
    try:
        {"webhook": webhook, "path": folder, "notify": mail_and_chat}[output.kind].send(settings, output, message)
    except DecadesError:
        raise
    except Exception as error:
        # Its text and its traceback may hold the address.
        raise Undelivered(f"Sending failed ({type(error).__name__}).") from None
