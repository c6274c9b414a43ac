"""Windows' own XML, and the same tree as JSON: from EVTX, Chainsaw, Velociraptor, Datadog and other converters."""

from typing import Any

from decades.sources.envelopes import event_data
from decades.sources.envelopes.envelope import Envelope, Fields, Fit, Opened, Opening, Shape
from decades.sources.originals import Reject, WindowsEvent, scalar

_TEXTS = ("EventID", "Computer", "Channel")
_HEADING = [f"{{*}}{tag}" for tag in (*_TEXTS, "TimeCreated", "Provider")]


def _element(root: Any, opening: Opening) -> Opened:
    if (section := next(root.iterchildren("{*}System"), None)) is None:
        return None
    system = {child.tag.rpartition("}")[2]: child for child in section.iterchildren(*_HEADING)}
    event_id, computer, channel = [system[tag].text if tag in system else None for tag in _TEXTS]
    time = system["TimeCreated"].get("SystemTime") if "TimeCreated" in system else None
    provider = system["Provider"].get("Name") if "Provider" in system else None
    event = WindowsEvent(time, event_id, provider, channel, computer, event_data.of_element(root), True)
    if None in event.data or not event.data:
        event.inserts = [one.text for one in root.iterfind("{*}EventData/{*}Data")]
        event.message = root.findtext("{*}RenderingInfo/{*}Message")
    return event


def _any_element(root: Any, opening: Opening) -> Opened:
    """Other XML, as fields."""
    if str(root.tag).rpartition("}")[2] == "Event" and not len(root.findall("{*}EventID")):
        return Reject("no event ID")
    fields = dict(root.attrib)
    for child in root.iterchildren("{*}*"):
        name = child.get("k") or child.get("Name") or child.get("name") or child.tag.rpartition("}")[2]
        fields[name] = "".join(child.itertext())
    return opening.inside(fields)


def _tree(shape: Shape, opening: Opening) -> Fit | None:
    if "System" in shape:
        return Fit(_system)
    if "Event" in shape:
        return Fit(lambda fields: _system(fields["Event"]) if type(fields["Event"]) is dict else None)
    return None


def _system(fields: Fields) -> Opened:
    if type(system := fields.get("System")) is not dict or "EventID" not in system:
        return None
    time = scalar(system.get("TimeCreated") or system.get("TimeCreated_attributes"))
    provider = scalar(system.get("Provider") or system.get("Provider_attributes"))
    body, message = fields.get("EventData"), fields.get("Message")
    heading = scalar(system["EventID"]), provider, system.get("Channel"), system.get("Computer")
    event = WindowsEvent(time, *heading, event_data.named(body or {}), True)
    event.inserts = event_data.in_order(body.get("Data")) if type(body) is dict else None
    event.message = message if type(message) is str else None
    return event


EVENT = Envelope("Windows' own event", xml=_element, fields=_tree, rank=20)
OTHER_XML = Envelope("general", xml=_any_element, rank=100)
