"""What is due to be sent, and when. Like the waits, it only reads."""

from datetime import UTC, datetime, timedelta

from decades.settings import Settings
from decades.store.db import Db, Row
from decades.store.outputs import announcements, outbox
from decades.text import counted

FIRST_PAUSE = timedelta(seconds=2)
LONGEST_PAUSE = timedelta(hours=1)


def box(settings: Settings, name: str) -> outbox.Box:
    return outbox.Box(name, ["digest", "alert"] if settings.outputs[name].notify else ["finding"])


def next_try(waiting: Row, *, backs_off: bool = True) -> datetime:
    """Each failure makes the pause four times as long. A receiver's own wish holds in any case."""
    moments = [datetime.fromtimestamp(0, UTC), waiting.not_before]
    # A try that seems to lie ahead was timed by a wrong clock.
    if backs_off and waiting.tries and waiting.tried_at <= datetime.now(UTC) + LONGEST_PAUSE:
        moments.append(waiting.tried_at + min(FIRST_PAUSE * 4 ** min(waiting.tries - 1, 10), LONGEST_PAUSE))
    return max(filter(None, moments))


def due(db: Db, settings: Settings) -> list[str]:
    """The outputs with a message whose time has come."""
    queues = {name: outbox.unsent(db, box(settings, name), "waiting") for name in settings.outputs}
    return [name for name, waiting in queues.items() if waiting.messages and next_try(waiting) <= datetime.now(UTC)]


def summary(db: Db, settings: Settings, name: str) -> str:
    last = outbox.last_sent(db, name)
    parts = [f"last sent {last.astimezone(settings.timezone):%F %R %Z}" if last else "nothing sent yet"]
    for state in outbox.UNSENT:
        if messages := outbox.unsent(db, box(settings, name), state).messages:
            parts.append(f"{messages:,} {state}")
    if not settings.outputs[name].notify and announcements.changed(db, [name]):
        parts.append("the latest changes are not queued yet")
    return f"Output {name} ({settings.outputs[name].sort}): {', '.join(parts)}"


def why_waiting(settings: Settings, name: str, waiting: Row) -> str:
    since = waiting.since.astimezone(settings.timezone)
    sentences = [f"The output {name} has {counted(waiting.messages, 'message')} waiting, since {since:%F %R %Z}."]
    if waiting.problem:
        retry = next_try(waiting).astimezone(settings.timezone)
        sentences += [waiting.problem, f"The next try is due at {retry:%F %R}."]
    return " ".join([*sentences, "Without Airflow, use `decades outputs send`."])


def why_refused(name: str, refused: Row) -> str:
    return (
        f"The output {name} has refused {counted(refused.messages, 'message')}. {refused.problem} Once that is mended, "
        f"use `decades outputs send`; or give up with `decades outputs drop {name}`."
    )
