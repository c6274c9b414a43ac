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
        value = next((value[key] for key in _SECTIONS if type(value.get(key)) in (dict, list)), value)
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


def in_order(value: Any) -> list[Any] | None:
    """Return the data as a list of values without names, or None if it is no such list."""
    if isinstance(value, str):
        value = json_file.parse(value.encode(errors="replace")) if value.startswith("[") else value.split("|")
    return value if type(value) is list and len(value) > 1 else None


def _parsed(text: str) -> Any:
    if text.startswith(("{", "[")):
        parsed = json_file.parse(text.encode(errors="replace"))
    elif text.startswith("<"):
        whole = _WHOLE.match(text)
        xml = text[whole.end(1) if whole[1] else 0 :] if whole else f"<EventData>{text}</EventData>"
        parsed = xml_file.parse(xml.encode(errors="replace"))
        parsed = parsed if isinstance(parsed, Unreadable) else of_element(parsed)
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
