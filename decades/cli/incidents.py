"""Prints incidents and cases in brief, with the records that they rest on."""

from collections.abc import Iterator

from decades.cli import output
from decades.rules import attack
from decades.settings import Settings
from decades.store.db import Db
from decades.store.queries import browsing, stages
from decades.store.queries.review_types import Incident, ReviewRow
from decades.store.review import cases
from decades.text import counted, printable, shortened
from decades.triage import case_linking, words
from decades.triage.investigate import investigation, matched_rules

RECORDS = 3
RELATED = 5
DETAILS = {"command_line": "command", "parent": "parent", "address": "address", "failure_reason": "failure"}
WIDEST = 300


def show_case(db: Db, settings: Settings, case_id: int) -> None:
    case, incidents = cases.get(db, case_id), browsing.incidents_of_case(db, case_id)
    size = f"{counted(len(incidents), 'incident')} on {counted(len({one.day for one in incidents}), 'day')}"
    output.say(printable(f"Case {case.id}, {case.title}: {size}. It is {case.state}."))
    _show_stages(settings, stages.of_case(db, case_id), incidents)
    for incident in incidents:
        show(db, settings, incident)
    if notes := cases.notes(db, case_id):
        output.say("\nNotes and changes")
    for note, _, author, at in notes:
        output.say(printable(f"  {at.astimezone(settings.timezone):%F %R} {author}: {note}"))
    if related := cases.related(db, case_id, case_linking.REACH, RELATED):
        output.say(f"\nRelated, and not in the case: {len(related)} of {related[0].total:,}")
    for one in related:
        output.say(printable(f"  {one.day}, incident {one.number}, {one.severity}: {one.title}"))


def _show_stages(settings: Settings, in_order: list[stages.Stage], incidents: list[Incident]) -> None:
    if in_order:
        output.say("\nStages")
    for stage in in_order:
        own = [f"{one.day} #{one.number}" for one in incidents if one.id in stage.incident_ids]
        rest = f" and {len(own) - RELATED:,} more" if own[RELATED:] else ""
        when, tactic = stage.first_at.astimezone(settings.timezone), attack.tactic_name(stage.tactic)
        output.say(f"  {stage.stage}. {when:%F %R}  {tactic}, in {', '.join(own[:RELATED])}{rest}")
        for technique in stage.techniques:
            output.say(f"       {attack.label(technique)}")


def show(db: Db, settings: Settings, incident: Incident, records: int = RECORDS) -> None:
    lead = browsing.lead_row(db, incident)
    heading = f"{incident.day}, incident {incident.number}, {incident.severity or 'not rated'}: {incident.title}"
    lines = [f"{counted(incident.size, 'row')}, led by row {lead.id}: {investigation.brief(lead)}"]
    lines += [f"ATT&CK: {', '.join([incident.technique, *incident.techniques[1:]])}"] if incident.technique else []
    lines += [f"Match: {text}" for text in matched_rules.as_texts(incident)]
    lines += _evidence(db, settings, incident, lead, records)
    output.say(f"\n{printable(heading)}")
    for line in lines:
        output.say(f"  {printable(line)}")


def _evidence(db: Db, settings: Settings, incident: Incident, lead: ReviewRow, most: int) -> Iterator[str]:
    """Describe the first record of each of an incident's leading rows."""
    rows = browsing.rows_of_incidents(db, [incident], each=most)
    evidence = investigation.gather(db, settings, lead, rows, each=1, originals=False)
    for record in evidence.records:
        row = evidence.by_key[record.key]
        yield f"{record.at.astimezone(settings.timezone):%T}  {words.action(row.event_type, row.fields)}"
        for name, label in DETAILS.items():
            if value := record.details.get(name):
                yield f"          {label}: {shortened(str(value), WIDEST)}"
        yield f"          record {record.record:,} of {record.path or '(forgotten)'}"
