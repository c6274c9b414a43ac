"""Builds the message of `decades outputs test`, with the code of real messages, and marks it as a test."""

from dataclasses import fields
from datetime import UTC, datetime
from typing import Any, TypeVar
from uuid import uuid4

from decades.events import REMOTE_LOGON
from decades.outputs import digest, findings
from decades.outputs.delivery import Message
from decades.settings import Output, Settings
from decades.store.queries.review_types import Incident, ReviewRow
from decades.triage.explain import advice, titles

TITLE = "Test: sample@example logged on to sample-server from sample-desk"
REASON = "This is a sample from `decades outputs test`. Nothing has happened."
Record = TypeVar("Record", Incident, ReviewRow)


def message(settings: Settings, output: Output) -> Message:
    uid = uuid4()
    if output.notify:
        link = f"{settings.review_url}/"
        entry = digest.Entry(severity="low", title=TITLE, facts=["1 row"], reason=REASON, link=link)
        body = digest.Digest(subject="decades: a test", link=link, incidents=[entry]).model_dump_json()
    else:
        body = findings.as_line(_finding(settings, findings.Envelope(uid, f"decades-test-{uid}", "Create", 1)))
    return Message(str(uid), f"test-{uid}", body)


def _finding(settings: Settings, envelope: findings.Envelope) -> findings.Json:
    now = datetime.now(UTC)
    names = dict(zip(REMOTE_LOGON.fields, ("sample@example", "NTLM", "sample-desk", "sample-server"), strict=True))
    shared = {"id": 0, "day": settings.today(), "first_at": now, "last_at": now}
    row = _sample(ReviewRow, **shared, rank=1, event_type=REMOTE_LOGON.name, fields=names, count=1)
    texts = {"title": TITLE, "severity_reason": REASON, "advice": advice.for_shape("single"), "actors": [names["user"]]}
    kind = {"shape": "single", "sightings": [titles.REMOTE_SERVICES._asdict()], "severity": "low"}
    numbers = {"score": 0.0, "size": 1, "open": 1, "malicious": 0, "unsure": 0, "benign": 0, "stamp": 0}
    incident = _sample(Incident, **shared, **texts, **kind, **numbers)
    finding = findings.for_incident(settings, envelope, incident, [row], {})
    finding["finding_info"]["src_url"] = f"{settings.review_url}/"
    return findings.as_test(finding)


def _sample(kind: type[Record], **values: Any) -> Record:
    """Build a record with None in the fields that a finding can do without."""
    blank: dict[str, Any] = {field.name: None for field in fields(kind)}
    return kind(**blank | values)
