"""The nouns and phrases that sentences, titles and pages share."""

from collections.abc import Collection, Mapping, Sequence
from datetime import date

from decades import events
from decades.entities import naming
from decades.events import BUILT_IN_SUFFIX, UNKNOWN
from decades.store.review.allow_rules import Preview
from decades.text import counted, listing
from decades.triage.deeds import deed

WORTH_SAYING = 1.0
"""A signal counts as raised, and gets a sentence, from this many points on."""
_FIELDS = {"user": "account", "process": "program"}
_EVENTS = {"process": "process start", "sign_in": "sign-in", "failed_sign_in": "failed sign-in", "match": "record"}
_ACTIONS = {
    events.LOCAL_LOGON.name: "{user} logged on at {host}",
    events.REMOTE_LOGON.name: "{user} logged on to {destination} from {source}",
    events.FAILED_LOGON.name: "{user} failed to log on to {destination} from {source}",
    events.PROCESS.name: "{user} ran {process} on {host}",
    events.DOMAIN_LOGON.name: "{user} authenticated to {destination} from {source}",
    events.FAILED_DOMAIN_LOGON.name: "{user} failed to authenticate to {destination} from {source}",
    events.SIGN_IN.name: "{user} signed in to {application} from {source} ({country})",
    events.FAILED_SIGN_IN.name: "{user} failed to sign in to {application} from {source} ({country})",
    events.ELEVATION.name: "{user} ran {process} as {role} on {host}",
    events.FAILED_ELEVATION.name: "{user} failed to run {process} as {role} on {host}",
}
_IF_KNOWN = {"source": " from {source}", "country": " ({country})", "role": " as {role}"}


def word(field: str) -> str:
    """Return the analyst's noun for a field."""
    return _FIELDS.get(field, field.replace("_", " "))


def event_word(event_type: str) -> str:
    name = event_type.removesuffix(BUILT_IN_SUFFIX)
    return _EVENTS.get(name, word(name)) if name in events.BUILT_IN else f"{event_type.replace('_', ' ')} event"


def action(event_type: str, names: Mapping[str, str]) -> str:
    """Describe a tuple in a clause, such as "ann logged on to fs1 from ws1"."""
    if not (kind := events.built_in(event_type, names)):
        return f"{word(event_type)}: " + ", ".join(f"{word(field)} {name}" for field, name in names.items())
    if kind is events.CHANGE:
        return _change(names)
    if kind is events.MATCH:
        return _match(names)
    form = _ACTIONS[kind.name]
    for field, phrase in _IF_KNOWN.items():
        if names.get(field) == UNKNOWN:
            form = form.replace(phrase, "")
    if kind in (events.DOMAIN_LOGON, events.FAILED_DOMAIN_LOGON) and names["destination"] == UNKNOWN:
        form = form.replace("{destination}", "the domain")
    return form.format_map(names)


def _change(names: Mapping[str, str]) -> str:
    account, source = names["user"], names["source"]
    text = f"{'Somebody' if account == UNKNOWN else account} {deed(names['action'], names['target'], names['object'])}"
    return text if source == UNKNOWN else f"{text} {from_or_on(source)} {source}"


def _match(names: Mapping[str, str]) -> str:
    """Describe a record that is no other event, as in "ann on ws1: registry value set, by reg.exe"."""
    account, host, program = ("" if names[field] == UNKNOWN else names[field] for field in ("user", "host", "process"))
    who = f"{account} {from_or_on(host)} {host}" if account and host else account or host
    return (f"{who}: " if who else "") + names["activity"] + (f", by {program}" if program else "")


def from_or_on(source: str) -> str:
    """Return the preposition for a change's source, which is its client's address or the host that was changed."""
    return "from" if naming.is_address(source) else "on"


def before(days: int) -> str:
    return "the day before" if days == 1 else f"the {counted(days, 'day')} before"


def beyond_the_limit(details: Collection[str], limit: int, dates: Sequence[date]) -> str:
    """Say that some values of these details were not kept."""
    what = together([word(one) for one in sorted(details)])
    return (
        f"On {listing(list(map(str, dates)), 5)}, a row had over {limit:,} distinct values of {what}, which is the "
        "limit evidence.distinct_values. Its further ones are not kept, and cannot be found."
    )


def would_have_hidden(preview: Preview) -> list[str]:
    """Say what an allow-list rule would have hidden on the latest scored days."""
    if not preview.days:
        return ["No day has been scored, so there is nothing to try it on."]
    whole = len(preview.whole_days)
    lines = [
        f"Of the last {counted(len(preview.days), 'scored day')}, it matches {counted(preview.listed, 'listed row')}: "
        f"{preview.severe:,} in incidents of high or medium severity, "
        f"and {preview.malicious:,} judged malicious or unsure."
    ]
    if whole:
        period = "those days" if preview.whole_days == preview.days else f"the last {counted(whole, 'scored day')}"
        matches = f"{counted(preview.events, 'event')} in {counted(preview.tuples, 'row')}"
        lines.append(f"Listed or not, it matches {matches} of {period}.")
    return lines


def together(parts: Sequence[str]) -> str:
    """Join the parts as "a, b and c"."""
    return " and ".join(filter(None, [", ".join(parts[:-1]), parts[-1]]))
