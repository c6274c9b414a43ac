"""Emptying the outbox. A receiver's failure is kept with its message, and is never that of a step."""

import logging
import time
from collections import Counter
from datetime import UTC, date, datetime, timedelta
from functools import partial

from decades.errors import DecadesError
from decades.outputs import samples
from decades.outputs.delivery import Message, Refused, Undelivered
from decades.settings import Settings
from decades.store.db import Row, Store
from decades.store.outputs import announcements, outbox
from decades.text import counted
from decades.workflow.health import health_checks
from decades.workflow.notify import queueing
from decades.workflow.schedule import due_messages

log = logging.getLogger(__name__)

PATIENCE = timedelta(seconds=15)
"""A pause that ends within this of the start is waited out, so that a blip needs no other run."""


def announce(store: Store, settings: Settings, day: date) -> None:
    """Have the day go to today's outputs. Before it is ranked, so that no crash comes between the two."""
    with store.transaction() as db:
        announcements.add(db, day, settings.outputs)


def mute(store: Store, settings: Settings, day: date) -> None:
    """Keep a new ranking of a day that was sent before from being sent too. What is due from before still goes."""
    queueing.queue_days(store, settings)
    with store.transaction() as db:
        announcements.set_muted(db, day, is_muted=True)


def send(store: Store, settings: Settings, *, backs_off: bool = False) -> None:
    """Queue what is new, and send what waits. Unless it `backs_off`, each receiver has a try at once."""
    if not settings.outputs:
        return
    queueing.queue_days(store, settings)
    queueing.queue_alerts(store, settings)
    deadline, sent = datetime.now(UTC) + PATIENCE, Counter[str]()
    while True:
        for name in settings.outputs:
            sent[name] += _empty(store, settings, name, backs_off=backs_off)
        with store.read_only() as db:
            queues = [outbox.unsent(db, due_messages.box(settings, name), "waiting") for name in settings.outputs]
        soonest = min((due_messages.next_try(waiting) for waiting in queues if waiting.messages), default=None)
        if not soonest or max(soonest, datetime.now(UTC)) > deadline:
            break
        time.sleep(max(0, (soonest - datetime.now(UTC)).total_seconds()))
        backs_off = True
    _report(store, settings, sent)


def send_refused_too(store: Store, settings: Settings) -> None:
    with store.transaction() as db:
        for name in settings.outputs:
            outbox.take_up_refused(db, due_messages.box(settings, name))
    send(store, settings)


def drop(store: Store, name: str) -> int:
    with store.transaction() as db:
        outbox.lock(db, name)
        return outbox.drop(db, name)


def send_sample(settings: Settings, name: str) -> None:
    """Straight to the receiver, so that it needs no database."""
    _deliver(settings, name, samples.message(settings, settings.outputs[name]))


def _empty(store: Store, settings: Settings, name: str, *, backs_off: bool) -> int:
    """Until a try fails in a way that the next message would too. Returns how many were sent."""
    box, sent = due_messages.box(settings, name), 0
    while True:
        with store.transaction() as db:
            outbox.lock(db, name)
            if due_messages.next_try(outbox.unsent(db, box, "waiting"), backs_off=backs_off) > datetime.now(UTC):
                return sent
            if not (row := outbox.next_one(db, box)):
                return sent
            failure = _try(store, settings, row)
        if failure and not isinstance(failure, Refused):
            return sent
        sent += not failure
        backs_off = False


def _try(store: Store, settings: Settings, row: Row) -> Undelivered | None:
    """Each thing that happens is committed at once, so that a kill loses none."""
    with store.transaction() as db:
        outbox.note_try(db, row.id)
    name = f"{row.day}-{row.id:08d}-{str(row.uid)[:8]}"
    message = Message(str(row.uid), name, row.body, row.reached, partial(_note_reached, store, row.id))
    try:
        _deliver(settings, row.output, message)
    except Undelivered as failure:
        with store.transaction() as db:
            is_final = isinstance(failure, Refused)
            outbox.note_failure(db, row.id, str(failure), is_final=is_final, not_before=failure.not_before)
        return failure
    with store.transaction() as db:
        outbox.note_sent(db, row)
    return None


def _deliver(settings: Settings, name: str, message: Message) -> None:
    from decades.outputs import folder, people, webhook  # A site without outputs does not pay for their libraries.

    output = settings.outputs[name]
    try:
        {"webhook": webhook, "path": folder, "notify": people}[output.sort].send(settings, output, message)
    except DecadesError:
        raise
    except Exception as error:
        # Its text and its traceback may hold the address.
        raise Undelivered(f"Sending failed ({type(error).__name__}).") from None


def _note_reached(store: Store, message_id: int, recipient: str) -> None:
    with store.transaction() as db:
        outbox.note_reached(db, message_id, recipient)


def _report(store: Store, settings: Settings, sent: Counter[str]) -> None:
    with store.read_only() as db:
        for name in settings.outputs:
            if sent[name]:
                log.info("Sent %s to %s.", counted(sent[name], "message"), name)
        for notice in health_checks.of_outputs(db, settings):
            log.warning("%s", notice.text)
