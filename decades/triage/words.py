"""The nouns and phrases that sentences, titles and pages share."""

from collections.abc import Mapping, Sequence

from decades.events import FAILED_LOGON, LOCAL_LOGON, PROCESS, REMOTE_LOGON, UNKNOWN
from decades.store.rules import Preview
from decades.text import counted

_FIELDS = {"user": "account", "process": "program"}
_EVENTS = {
    LOCAL_LOGON.name: "local logon",
    REMOTE_LOGON.name: "remote logon",
    FAILED_LOGON.name: "failed logon",
    PROCESS.name: "process start",
}
_ACTIONS = {
    LOCAL_LOGON.name: "{user} logged on at {host}",
    REMOTE_LOGON.name: "{user} logged on to {destination} from {source}",
    FAILED_LOGON.name: "{user} failed to log on to {destination} from {source}",
    PROCESS.name: "{user} ran {process} on {host}",
}


def word(field: str) -> str:
    return _FIELDS.get(field, field.replace("_", " "))


def event_word(event_type: str) -> str:
    return _EVENTS.get(event_type, f"{event_type.replace('_', ' ')} event")


def action(event_type: str, names: Mapping[str, str]) -> str:
    if event_type not in _ACTIONS:
        return f"{word(event_type)}: " + ", ".join(f"{word(field)} {name}" for field, name in names.items())
    form = _ACTIONS[event_type]
    return (form.removesuffix(" from {source}") if names.get("source") == UNKNOWN else form).format_map(names)


def before(days: int) -> str:
    return "the day before" if days == 1 else f"the {counted(days, 'day')} before"


def learned(rows: int, severe: int) -> str:
    """What a sign-off does."""
    warning = f" Of those, {severe:,} {'is' if severe == 1 else 'are'} in incidents of high or medium severity."
    return f"Retraining learns {counted(rows, 'open row')} as normal.{warning * bool(severe)}"


def would_have_hidden(preview: Preview) -> list[str]:
    """Of an allow-list rule."""
    if not preview.days:
        return ["No day has been scored, so there is nothing to try it on."]
    totals, whole = preview.totals, len(preview.whole_days)
    lines = [
        f"Of the last {counted(len(preview.days), 'scored day')}, it matches {counted(totals.listed, 'listed row')}: "
        f"{totals.severe:,} in incidents of high or medium severity, "
        f"and {totals.malicious:,} judged malicious or unsure."
    ]
    if whole:
        period = "those days" if preview.whole_days == preview.days else f"the last {counted(whole, 'scored day')}"
        found = f"{counted(preview.events, 'event')} in {counted(preview.tuples, 'row')}"
        lines.append(f"Listed or not, it matches {found} of {period}.")
    return lines


def together(parts: Sequence[str]) -> str:
    return " and ".join(filter(None, [", ".join(parts[:-1]), parts[-1]]))
