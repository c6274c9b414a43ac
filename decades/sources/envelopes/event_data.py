"""Reads a Windows event's data from the forms that XML takes when it is turned into JSON or put in a cell."""

import re
from collections.abc import Container
from typing import Any

from decades.sources.containers import json_file, xml_file
from decades.sources.containers.records import Unreadable
from decades.sources.envelopes.fields import Fields
from decades.sources.originals import CHANGE_FIELDS, WINDOWS_FIELDS

_SECTIONS = frozenset({"Event", "EventData", "DataItem", "Data", "data", "UserData", "LogFileCleared"})
_NAME_KEYS = ("@Name", "Name", "_Name", "name", "#attributes", "@attributes", "key")
_TEXT_KEYS = ("#text", "text", "_text", "__text", "Value", "value", "_", "$t", "content")
ALL = frozenset((*WINDOWS_FIELDS, *CHANGE_FIELDS))
_WHOLE = re.compile(r"(<\?xml[^>]*>\s*)?<(Event|EventData|DataItem|UserData)[\s>]")


def named(value: Any) -> Fields:
    """Return the data by name, or {} if it has no names. Raises ValueError if it is damaged."""
    if type(value) is str:
        value = _parsed(value.strip())
    if type(value) is dict and _SECTIONS.isdisjoint(value):
        return value
    for _ in _SECTIONS:
        if type(value) is not dict or _SECTIONS.isdisjoint(value):
            break
        sections = (value[key] for key in _SECTIONS if type(value.get(key)) in (dict, list))
        value = next((section for section in sections if unnamed(section) is None), value)
    if type(value) is dict and "#text" not in value:
        return value
    items = value if type(value) is list else [value]
    return dict(pair for item in items if type(item) is dict and (pair := _pair(item)))


def of_element(root: Any, names: Container[str | None] = ALL) -> Fields:
    """Return the data of an <Event> by name. An element inside a value is part of that value."""
    section = next((child for child in root if str(child.tag).endswith(("EventData", "UserData"))), root)
    # A cleared log's event names its values by their tags.
    if len(section) == 1 and str(section[0].tag).endswith("LogFileCleared"):
        return {child.tag.rpartition("}")[2]: child.text for child in section[0].iterchildren("{*}*")}
    wanted = ((name, child) for child in section if (name := child.get("Name")) in names)
    return {name: "".join(child.itertext()) if len(child) else child.text for name, child in wanted}


def all_of(body: Any) -> Fields:
    """Return all the data in an <Event>, in a cell, or in JSON. Values without names are a list under `Data`."""
    if type(body) is str:
        body = _parsed(body.strip(), whole=True)
    if hasattr(body, "tag"):
        return _all_of_element(body)
    data = dict(named(body))
    # UserData holds one object, which is named after the event.
    own = [name for name in data if not str(name).startswith(("#", "@", "xmlns")) and "_attributes" not in str(name)]
    if len(own) == 1 and type(inner := data[own[0]]) is dict and "#text" not in inner:
        return inner
    if type(body) is dict and not data:
        return {name: value for name, value in body.items() if name in ("Data", "Binary")}
    return data


def _all_of_element(root: Any) -> Fields:
    section = next((child for child in root if str(child.tag).endswith(("EventData", "UserData"))), root)
    if section is root and len(root) and str(root[0].tag).endswith("System"):
        return {}
    if len(section) == 1 and len(section[0]) and not str(section[0].tag).endswith("Data"):
        section = section[0]
    data: Fields = {}
    for child in section.iterchildren("{*}*"):
        name, text = child.get("Name") or child.tag.rpartition("}")[2], "".join(child.itertext())
        data[name] = [*data.get(name, ()), text] if name == "Data" and not child.get("Name") else text
    return data


def unnamed(data: Any) -> list[Any] | None:
    """Return the values of <Data> elements that have no names, as the EVTX library gives them. Otherwise, None."""
    if type(data) is not dict or data.keys() != {"#text"}:
        return None
    return values if type(values := data["#text"]) is list else [values]


def in_order(value: Any) -> list[Any] | None:
    """Return the data as a list of values without names, or None if it is no such list."""
    if isinstance(value, str):
        value = json_file.parse(value.encode(errors="replace")) if value.startswith("[") else value.split("|")
    return value if type(value) is list and len(value) > 1 else None


def _parsed(text: str, *, whole: bool = False) -> Any:
    if text.startswith(("{", "[")):
        parsed = json_file.parse(text.encode(errors="replace"))
    elif text.startswith("<"):
        start = _WHOLE.match(text)
        xml = text[start.end(1) if start[1] else 0 :] if start else f"<EventData>{text}</EventData>"
        parsed = xml_file.parse(xml.encode(errors="replace"))
        parsed = parsed if whole or isinstance(parsed, Unreadable) else of_element(parsed)
    else:
        return {}
    if isinstance(parsed, Unreadable):
        raise ValueError(parsed.reason)
    return parsed


def _pair(item: Fields) -> tuple[str, Any] | None:
    name = next((item[key] for key in (*_NAME_KEYS, "$") if key in item), None)
    name = name.get("Name") if type(name) is dict else name
    if isinstance(name, str):
        return name, next((item[key] for key in _TEXT_KEYS if key in item), None)
    # OpenTelemetry's older form has one object for each field.
    return next(iter(item.items())) if len(item) == 1 else None
