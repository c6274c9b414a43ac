"""Windows' own XML, and the same tree as JSON: from EVTX, Chainsaw, Velociraptor, Datadog and other converters."""

from functools import lru_cache, partial
from typing import Any

from decades.sources.envelopes import event_data
from decades.sources.envelopes.envelope import Envelope, Payload, Unwrapper, marked
from decades.sources.envelopes.fields import Fields
from decades.sources.originals import Reject, WindowsEvent, scalar


def _element(root: Any, unwrapper: Unwrapper) -> Payload:
    if not (len(root) and str((section := root[0]).tag).endswith("System")):
        return None
    system = {child.tag: child for child in section}
    event_id, computer, channel, created, provider, keywords, security = map(system.get, _tags(section.tag))
    event = WindowsEvent(
        None if created is None else created.get("SystemTime"),
        None if event_id is None else event_id.text,
        None if provider is None else provider.get("Name"),
        None if channel is None else channel.text,
        None if computer is None else computer.text,
        {},
        True,
    )
    names = unwrapper.info.windows_fields
    event.data = event_data.of_element(root, names | event_data.ALL if event.is_a_change else names)
    if not event.data:
        event.inserts = [value.text for value in root.iterfind("{*}EventData/{*}Data") if not value.get("Name")]
        event.message = root.findtext("{*}RenderingInfo/{*}Message")
    event.rest = partial(_rest, root, system)
    account = None if security is None else security.get("UserID")
    return event.with_heading(None if keywords is None else keywords.text, account)


def _rest(root: Any, system: Fields) -> Fields:
    level = next((child.text for tag, child in system.items() if str(tag).endswith("Level")), None)
    return {"Level": level, **event_data.all_of(root)}


@lru_cache(16)
def _tags(system: str) -> list[str]:
    """List the tags of the heading's fields, in the namespace of <System>."""
    namespace = system.removesuffix("System")
    names = "EventID", "Computer", "Channel", "TimeCreated", "Provider", "Keywords", "Security"
    return [namespace + name for name in names]


def _any_element(root: Any, unwrapper: Unwrapper) -> Payload:
    """Unwrap any other XML as flat fields."""
    if str(root.tag).rpartition("}")[2] == "Event" and not len(root.findall("{*}EventID")):
        return Reject("no event ID")
    fields = dict(root.attrib)
    for child in root.iterchildren("{*}*"):
        name = child.get("k") or child.get("Name") or child.get("name") or child.tag.rpartition("}")[2]
        fields[name] = "".join(child.itertext())
    return unwrapper.inside(fields)


def _tree(record: Fields, unwrapper: Unwrapper) -> Payload:
    fields = record if "System" in record else record["Event"]
    if type(fields) is not dict or type(system := fields.get("System")) is not dict or "EventID" not in system:
        return None
    time = scalar(system.get("TimeCreated") or system.get("TimeCreated_attributes"))
    provider = scalar(system.get("Provider") or system.get("Provider_attributes"))
    body, message = fields.get("EventData") or fields.get("UserData"), fields.get("Message")
    heading = scalar(system["EventID"]), provider, system.get("Channel"), system.get("Computer")
    event = WindowsEvent(time, *heading, event_data.named(body) if body else {}, True)
    if type(body) is dict and "Data" in body:
        event.inserts = event_data.unnamed(body["Data"]) or event_data.in_order(body["Data"])
    event.rest = lambda: {"Level": system.get("Level"), **event_data.all_of(body or {})}
    event.message = message if type(message) is str else None
    return event.with_heading(system.get("Keywords"), system.get("Security") or system.get("Security_attributes"))


EVENT = Envelope("Windows' own event", xml=_element, fields=marked(_tree, {"System"}, {"Event"}), rank=20)
OTHER_XML = Envelope("general", xml=_any_element, rank=100)
