"""Allow-list rules."""

import json
from collections.abc import Mapping
from datetime import date

from decades.errors import DecadesError
from decades.events import Schema
from decades.store.transaction import Db, Row


def add(
    db: Db, schema: Schema, event_type: str | None, patterns: Mapping[str, str], reason: str, last_day: date
) -> int:
    if event_type and event_type not in schema:
        raise DecadesError(f"There is no event type '{event_type}'; use one of {', '.join(schema)}.")
    kinds = [schema[event_type]] if event_type else list(schema.values())
    if not any(patterns.keys() <= kind.fields.keys() for kind in kinds):
        choices = "; ".join(f"{kind.name} has {', '.join(kind.fields)}" for kind in kinds)
        raise DecadesError(f"No event type has the fields {', '.join(patterns)}: {choices}.")
    if not any(pattern.strip("*") for pattern in patterns.values()):
        raise DecadesError("This rule would hide everything. Give a name for at least one field.")
    if not reason.strip():
        raise DecadesError("Give a reason, which is kept with the rule.")
    rule_id: int = db.value(
        """
        INSERT INTO rules (event_type, patterns, reason, last_day)
        VALUES (%(event_type)s, %(patterns)s, %(reason)s, %(last_day)s) RETURNING id
        """,
        event_type=event_type,
        patterns=json.dumps(patterns),
        reason=reason,
        last_day=last_day,
    )
    return rule_id


def revoke(db: Db, rule_id: int) -> None:
    statement = "UPDATE rules SET (revoked_by, revoked_at) = (actor(), now()) WHERE id = %(id)s AND revoked_at IS NULL"
    if not db.execute(statement, id=rule_id):
        raise DecadesError(f"There is no rule {rule_id}, or it is revoked already.")


def in_force(db: Db, day: date) -> list[Row]:
    return db.rows("SELECT * FROM rules WHERE revoked_at IS NULL AND last_day >= %(day)s ORDER BY id", day=day)
