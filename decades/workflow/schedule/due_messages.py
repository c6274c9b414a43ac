"""When an output's messages are due to be sent, and why some still wait."""

from datetime import UTC, datetime, timedelta

from decades.settings import Settings
from decades.store.db import Db
from decades.store.outputs import announcements, outbox
from decades.store.outputs.outbox import Kind, State, Unsent
from decades.text import counted

FIRST_PAUSE = timedelta(seconds=2)
LONGEST_PAUSE = timedelta(hours=1)


def queue(settings: Settings, name: str) -> outbox.Queue:
    return outbox.Queue(name, [Kind.DIGEST, Kind.ALERT] if settings.outputs[name].notify else [Kind.FINDING])


def next_try(waiting: Unsent, *, backs_off: bool = True) -> datetime:
    """Time the next try. Each failure makes the pause four times as long, and a receiver's Retry-After always holds."""
    earliest = waiting.not_before or datetime.fromtimestamp(0, UTC)
    # A try that seems to lie ahead was timed by a wrong clock.
    if backs_off and waiting.tries and waiting.tried_at and waiting.tried_at <= datetime.now(UTC) + LONGEST_PAUSE:
        pause: timedelta = min(FIRST_PAUSE * 4 ** min(waiting.tries - 1, 10), LONGEST_PAUSE)
        return max(earliest, waiting.tried_at + pause)
    return earliest


def next_tries(db: Db, settings: Settings) -> dict[str, datetime]:
    """Time the next try of each output that has a message waiting."""
    waiting = {name: outbox.unsent(db, queue(settings, name)) for name in settings.outputs}
    return {name: next_try(unsent) for name, unsent in waiting.items() if unsent}


def due(db: Db, settings: Settings) -> list[str]:
    return [name for name, moment in next_tries(db, settings).items() if moment <= datetime.now(UTC)]


def summary(db: Db, settings: Settings, name: str) -> str:
    last = outbox.last_sent(db, name)
    parts = [f"last sent {last.astimezone(settings.timezone):%F %R %Z}" if last else "nothing sent yet"]
    for state in (State.WAITING, State.REFUSED):
        if unsent := outbox.unsent(db, queue(settings, name), state):
            parts.append(f"{unsent.messages:,} {state}")
    if not settings.outputs[name].notify and announcements.changed(db, [name]):
        parts.append("the latest changes are not queued yet")
    return f"Output {name} ({settings.outputs[name].kind}): {', '.join(parts)}"


def why_waiting(settings: Settings, name: str, waiting: Unsent) -> str:
    since = waiting.since.astimezone(settings.timezone)
    sentences = [f"The output {name} has {counted(waiting.messages, 'message')} waiting, since {since:%F %R %Z}."]
    if waiting.problem:
        retry = next_try(waiting).astimezone(settings.timezone)
        sentences += [waiting.problem, f"The next try is due at {retry:%F %R}."]
    return " ".join([*sentences, "Without Airflow, use `decades outputs send`."])
