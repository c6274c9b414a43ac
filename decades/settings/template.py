"""The commented decades.toml that `decades init` writes."""

import json
import textwrap
from collections.abc import Iterator
from pathlib import Path
from zoneinfo import ZoneInfo

from pydantic.fields import FieldInfo

from decades.settings import SECTIONS, Settings

HEADING = """\
# Every setting is commented out, with its default or, where it has none, an example.
# A variable such as DECADES_REVIEW__BUDGET=500 goes before this file.
"""
EXAMPLES = {
    "database_url": '"postgresql://decades:PASSWORD@db.example.com/decades"',
    "database_connection": '"decades"',
    "retention_days": "90",
    "format": '"syslog"',
    "timezone": '"Europe/Paris"',
    "year": "2025",
    "date_order": '"day-first"',
    "code_page": '"cp1252"',
    "host": '"web1"',
    "pattern": '"/logs/{day:%Y/%m/%d}/*.gz"',
    "inventory": '"hosts.csv"',
    "aliases": '"aliases.csv"',
    "context": '"context.csv"',
    "release_after_hours": "72",
    "url": '"https://airflow.example.com"',
}
TABLE_EXAMPLES = """
# An event type of your own, and the columns that fill it.
# [event_types.vpn]
# fields = { user = "user", country = "country", gateway = "computer" }
# [sources.vpn]
# event_type = "vpn"
# time = "Timestamp"
# columns = { user = "Username" }

# A source that is pulled from a SIEM. Its password goes in DECADES_SOURCES__WAZUH__SECRET.
# [sources.wazuh]
# server = "opensearch"
# url = "https://wazuh.example.com:9200"
# index = "wazuh-archives-*"
# user = "decades"

# Where findings go: each output has a webhook, a path or a notify. Try them with `decades outputs test`.
# [outputs.mail]
# notify = "mailtos://decades:PASSWORD@smtp.example.com?from=decades@example.com&to=soc@example.com"
# severity = "medium"
"""


def text() -> str:
    lines = [HEADING, *_entries(top_level_fields())]
    for name, section in SECTIONS.items():
        lines += [f"[{name}]", *_entries(section.model_fields)]
    return "\n".join(lines) + TABLE_EXAMPLES


def top_level_fields() -> dict[str, FieldInfo]:
    elsewhere = {"home", "event_types", "sources", "outputs", *SECTIONS}
    return {name: field for name, field in Settings.model_fields.items() if name not in elsewhere}


def _entries(fields: dict[str, FieldInfo]) -> Iterator[str]:
    for name, field in fields.items():
        yield from textwrap.wrap(field.description or "", 110, initial_indent="## ", subsequent_indent="## ")
        yield f"# {name} = {EXAMPLES[name] if field.default is None else toml(field.default)}\n"


def toml(value: object) -> str:
    if isinstance(value, dict):
        return "{" + ", ".join(f"{json.dumps(name)} = {toml(inner)}" for name, inner in value.items()) + "}"
    return json.dumps(str(value) if isinstance(value, Path | ZoneInfo) else value, default=str)
