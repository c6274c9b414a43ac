"""Renders an incident as an OCSF Detection Finding. Each version is complete, so a receiver needs only the latest."""

import ipaddress
import json
from collections.abc import Mapping
from datetime import UTC, date, datetime
from operator import attrgetter
from typing import Any, Literal, NamedTuple
from uuid import UUID

from decades.entities.naming import is_address
from decades.events import CHANGE, UNKNOWN, UNKNOWN_NAME, Schema, built_in
from decades.package_files import VERSION
from decades.rules import attack
from decades.settings import Settings
from decades.store.queries.enums import Verdict
from decades.store.queries.review_types import Incident, ReviewRow
from decades.text import shortened
from decades.triage import words
from decades.triage.incidents.worth import Match
from decades.triage.investigate import investigation, matched_rules

OCSF_VERSION = "1.5.0"
CLASS_UID = 2004
MOST_EVIDENCE = 10
MOST_OBSERVABLES = 100
LONGEST_TEXT = 2000
Json = dict[str, Any]
Activity = Literal["Create", "Update", "Close"]

_IDS = {
    "activity": {"Create": 1, "Update": 2, "Close": 3},
    "severity": {"Informational": 1, "Low": 2, "Medium": 3, "High": 4},
    "status": {"New": 1, "In Progress": 2, "Resolved": 4, "Archived": 5},
    "verdict": {"Unknown": 0, "True Positive": 2, "Suspicious": 4, "Benign": 5, "Test": 6},
    "type": {"Hostname": 1, "IP Address": 2, "User Name": 4, "Process Name": 9, "Subnet": 12},
}
_VERDICTS = {"malicious": "True Positive", "unsure": "Suspicious", "benign": "Benign", None: "Unknown"}
_PLACES = {"user": "user", "source": "src_endpoint", "destination": "dst_endpoint", "host": "dst_endpoint"}


class Envelope(NamedTuple):
    message_uid: UUID
    finding_uid: str
    activity: Activity
    sequence: int


def uid(deployment: str, day: date, incident_id: int) -> str:
    return f"decades-{deployment}-{day}-{incident_id}"


def link(settings: Settings, incident_id: int) -> str:
    return f"{settings.review_url}/incidents/{incident_id}"


def verdict_of(incident: Incident) -> Verdict | None:
    """Return the gravest verdict among the incident's rows. It is benign only if they all are."""
    if incident.malicious or incident.unsure:
        return Verdict.MALICIOUS if incident.malicious else Verdict.UNSURE
    return None if incident.open else Verdict.BENIGN


def for_incident(
    settings: Settings, envelope: Envelope, incident: Incident, rows: list[ReviewRow], details: Mapping[str, list[Json]]
) -> Json:
    """Build the finding. `rows` start with the leading one, and `details` holds their records' details by key."""
    verdict = verdict_of(incident)
    # A case system may close what is resolved, and a confirmed attack has only begun to be worked on.
    status = "Resolved" if verdict == Verdict.BENIGN else "New" if incident.open == incident.size else "In Progress"
    latest = max((row for row in rows if row.version), key=attrgetter("reviewed_at"), default=None)
    finding = _common_fields(envelope, incident.title, str(incident.severity), status)
    finding["finding_info"] |= {
        "desc": " ".join(filter(None, [_cut(investigation.explanation(rows[0])), incident.severity_reason])),
        "types": [incident.shape],
        "src_url": link(settings, incident.id),
        "first_seen_time": _milliseconds(incident.first_at),
        "last_seen_time": _milliseconds(incident.last_at),
        "analytic": {"uid": "decades", "name": "decades", "type_id": 4, "type": "Learning (ML/DL)"},
        "related_analytics": list(map(_analytic, matched_rules.matches_of(incident)[:MOST_OBSERVABLES])) or None,
        "attacks": [_attack(one["technique"], one["tactic"]) for one in incident.sightings],
    }
    finding["metadata"]["correlation_uid"] = incident.case_id and f"case-{incident.case_id}"
    return finding | {
        **_enum_fields("verdict", _VERDICTS[verdict]),
        "comment": latest and latest.note,
        "remediation": {"desc": incident.advice},
        "observables": _observables(rows, settings.schema),
        "evidences": [_evidence(row, details.get(str(row.key), [])) for row in rows[:MOST_EVIDENCE]],
        "unmapped": {
            "day": str(incident.day),
            "incident_id": incident.id,
            "case_id": incident.case_id,
            "version": str(incident.stamp),
            "score": round(incident.score, 2),
            "actors": incident.actors[:MOST_OBSERVABLES],
            "rows": {name: getattr(incident, name) for name in ("open", "malicious", "unsure", "benign")},
            "rows_with_unknown_names": sum(UNKNOWN_NAME in row.fields.values() for row in rows),
            "verdict": verdict,
            "reviewed_by": latest and latest.reviewed_by,
        },
    }


def for_dissolved(envelope: Envelope, title: str, severity: str) -> Json:
    """Build the finding that closes an incident which no longer exists."""
    why = "The day was corrected or ranked again. The rows of this incident are in others now, or no longer listed."
    return _common_fields(envelope, title, severity, "Archived") | {"status_detail": why}


def as_test(finding: Json) -> Json:
    return finding | _enum_fields("verdict", "Test") | _enum_fields("severity", "Informational") | {"is_alert": False}


def as_line(finding: Json) -> str:
    """Write the finding as JSON in ASCII, so that no reader finds a line end in it."""
    return json.dumps(_without_nulls(finding), separators=(",", ":"))


def _common_fields(envelope: Envelope, title: str, severity: str, status: str) -> Json:
    return {
        # First, since some agents tell files apart by their first bytes.
        "metadata": {
            "uid": str(envelope.message_uid),
            "sequence": envelope.sequence,
            "version": OCSF_VERSION,
            "profiles": ["incident"],
            "product": {"name": "decades", "vendor_name": "decades", "version": VERSION},
        },
        "time": _milliseconds(datetime.now(UTC)),
        "category_uid": 2,
        "category_name": "Findings",
        "class_uid": CLASS_UID,
        "class_name": "Detection Finding",
        "activity_id": _IDS["activity"][envelope.activity],
        "activity_name": envelope.activity,
        "type_uid": 100 * CLASS_UID + _IDS["activity"][envelope.activity],
        "type_name": f"Detection Finding: {envelope.activity}",
        "is_alert": envelope.activity == "Create",
        **_enum_fields("severity", severity.capitalize()),
        **_enum_fields("status", status),
        "message": _cut(title),
        "finding_info": {"uid": envelope.finding_uid, "title": _cut(title)},
    }


def _attack(technique: str | None, tactic: str | None) -> Json:
    """Build OCSF's object for one use of a technique. An unknown ID has no name."""

    def named(uid: str) -> Json:
        return {"uid": uid, "name": attack.TECHNIQUES[uid].name if uid in attack.TECHNIQUES else None}

    return {
        "technique": named(attack.parent_of(technique)) if technique else None,
        "sub_technique": named(technique) if technique and "." in technique else None,
        "tactic": {"uid": known.id, "name": known.name} if (known := attack.TACTICS.get(tactic or "")) else None,
        "version": attack.VERSION,
    }


def _analytic(match: Match) -> Json:
    # OCSF 1.5 gives an analytic no author.
    named = {"uid": match.id, "name": _cut(match.title), "desc": _cut(matched_rules.as_text(match))}
    return named | {"type_id": 1, "type": "Rule"}


def _evidence(row: ReviewRow, details: list[Json]) -> Json:
    # OCSF's process needs an id, which a tuple of many starts lacks. So programs are in `data` alone.
    places = {place: row.fields[field] for field, place in _PLACES.items() if _is_a_name(row.fields.get(field))}
    if (
        built_in(row.event_type, row.fields) is CHANGE
        and "src_endpoint" in places
        and not is_address(row.fields["source"])
    ):
        places["dst_endpoint"] = places.pop("src_endpoint")
    return {
        "uid": str(row.id),
        "name": _cut(words.action(row.event_type, row.fields)),
        **_enum_fields("verdict", _VERDICTS[row.verdict]),
        **{place: {"name": name} for place, name in places.items()},
        "data": {
            "event_type": row.event_type,
            "fields": row.fields,
            "count": row.count,
            "first_time": _milliseconds(row.first_at),
            "last_time": _milliseconds(row.last_at),
            "rank": row.rank,
            "explanation": _cut(investigation.explanation(row)),
            "matches": matched_rules.as_json(row) or None,
            "details": [{name: _cut(str(one[name])) for name in one if name != "matches"} for one in details],
        },
    }


def _observables(rows: list[ReviewRow], schema: Schema) -> list[Json]:
    observables: dict[tuple[str, str], Json] = {}
    for row in (row for row in rows if row.event_type in schema):
        holders = (row.evidence or {}).get("held_by", {})
        for field, name in (*row.fields.items(), *holders.items()):
            if _is_a_name(name) and (kind := _observable_type(schema[row.event_type].fields.get(field), name)):
                observable = {"name": f"evidences.data.fields.{field}", **_enum_fields("type", kind), "value": name}
                observables.setdefault((kind, name), observable)
    return list(observables.values())[:MOST_OBSERVABLES]


def _is_a_name(name: str | None) -> bool:
    return name not in (None, UNKNOWN, UNKNOWN_NAME)


def _observable_type(entity_type: str | None, name: str) -> str | None:
    if entity_type != "computer":
        return {"user": "User Name", "process": "Process Name"}.get(entity_type or "")
    try:
        ipaddress.ip_network(name)
    except ValueError:
        return "Hostname"
    return "Subnet" if "/" in name else "IP Address"


def _enum_fields(attribute: str, caption: str) -> Json:
    return {f"{attribute}_id": _IDS[attribute][caption], attribute: caption}


def _milliseconds(moment: datetime) -> int:
    return round(moment.timestamp() * 1000)


def _cut(text: str) -> str:
    return shortened(text, LONGEST_TEXT)


def _without_nulls(value: Any) -> Any:
    """Drop the null values, since OCSF leaves out what is unknown."""
    if isinstance(value, dict):
        return {name: _without_nulls(inner) for name, inner in value.items() if inner is not None}
    return list(map(_without_nulls, value)) if isinstance(value, list) else value
