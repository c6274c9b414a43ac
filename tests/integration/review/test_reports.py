"""The reporting views, and the two roles."""

import csv
import io
import json

import psycopg2
import pytest

from decades import package_files
from tests.support.site import ATTACK, BUDGET, HOSTILE, cli, connect_as

REPORTS = sorted(path.stem for path in (package_files.SQL / "reports").glob("*.sql"))


@pytest.fixture
def scored(site):
    site.drop(4, ATTACK)
    site.run(4)
    return site


def report(name):
    return json.loads(cli("report", name, "--format", "json").output)


def test_the_reports_add_up(scored, tmp_path):
    scored.mark(4, ATTACK, "malicious")
    second = int(scored.rows(4)[0].first_at.timestamp() - scored.settings.start_of(scored.day_one).timestamp())
    (tmp_path / "red.txt").write_text(f"{second},U1,C5,S2\n{second},U2,C5,S2\n")
    assert "2 new labels" in cli("labels", tmp_path / "red.txt").output
    assert report("detection_rate") == [
        {"day": "2025-01-04", "labelled": 2, "detected": 1, "detection_rate": 0.5, "best_rank": 1}
    ]
    day = report("days")[-1]
    assert (day["state"], day["listed"], day["open_rows"], day["malicious"]) == ("in review", BUDGET, BUDGET - 1, 1)
    assert [(band["judged"], band["precision"]) for band in report("precision_by_rank")] == [(1, 1)]
    assert {one["name"] for one in report("risky_entities")[:3]} == {"U1", "C5", "S2"}
    assert report("new_entities")[0] == {"day": "2025-01-04", "entity_type": "auth_type", "name": "NTLM/Network"}
    assert report("backlog")[0]["judged"] == 1 and report("model_lineage")[0]["state"] == "current"
    assert sum(one["tuples"] for one in report("score_drift")) == scored.value("SELECT count(*) FROM scores")
    assert all(cli("report", name).exit_code == 0 and name in cli("report").output for name in REPORTS)
    assert "There is no report" in cli("report", "days; DROP TABLE review").output


def test_hostile_names_stay_text_in_csv_and_sql(site):
    site.drop(4, *(("remote_logon", "U1", "NTLM/Network", "C5", name, 1) for name in HOSTILE))
    site.run(4)
    site.sql("UPDATE review SET verdict = 'malicious'")
    rows = csv.DictReader(io.StringIO(cli("report", "findings", "--format", "csv").output))
    assert {row["destination"] for row in rows} >= {f"'{name}" if name[0] == "=" else name for name in HOSTILE}
    assert {row["destination"] for row in report("findings")} >= set(HOSTILE)


FORBIDDEN_TO_BOTH = [
    "UPDATE review SET rank = 1",
    "UPDATE review SET reviewed_by = 'bob'",
    "DELETE FROM review",
    "DELETE FROM verdict_history",
    "TRUNCATE verdict_history",
    "UPDATE verdict_history SET changed_by = 'bob'",
    "INSERT INTO verdict_history (review_id, version, changed_by, changed_at) VALUES (1, 9, 'bob', now())",
    "INSERT INTO sign_offs (day, signed_by) VALUES ('2025-01-04', 'bob')",
    "DELETE FROM sign_offs",
    "ALTER TABLE review DISABLE TRIGGER keep_history",
    "SET session_replication_role = replica",
    "CREATE TEMP TABLE t (id int); CREATE TRIGGER t BEFORE UPDATE ON t FOR EACH ROW EXECUTE FUNCTION keep_history()",
    "INSERT INTO rules (patterns, reason, last_day) VALUES ('{\"user\": \"U1\"}', 'x', '2030-01-01')",
    "UPDATE models SET data = ''",
    "DELETE FROM reporting.findings",
    "CREATE TABLE decades.mine ()",
    "INSERT INTO case_notes (case_id, note, written_by) VALUES (1, 'x', 'bob')",
    "DELETE FROM case_notes",
    "UPDATE cases SET version = 0",
    "UPDATE incidents SET severity = 'low'",
    "DELETE FROM context",
    "TABLE bundles",
]
ANALYSTS_WORK = [
    "SELECT add_to_review(day, key) FROM tuples WHERE day = '2025-01-04'",
    "UPDATE review SET verdict = 'benign', note = 'fine'",
    "INSERT INTO sign_offs (day, note) VALUES ('2025-01-04', 'done')",
    "UPDATE cases SET (owner, state) = ('ann', 'investigating')",
    "INSERT INTO case_notes (case_id, note) SELECT id, 'called' FROM cases",
    "SELECT original FROM records",
    "SELECT original FROM row_records",
    "SELECT text FROM rejected_lines",
]


@pytest.mark.parametrize("role, more", [("decades_analyst", []), ("decades_reporter", ANALYSTS_WORK)])
def test_a_role_reads_every_report_and_is_refused_the_rest(scored, role, more):
    _, cursor = connect_as(scored, role)
    for name in REPORTS:
        cursor.execute(f"TABLE reporting.{name}")
    cursor.execute("TABLE parents; TABLE cases; TABLE case_notes; TABLE holders; TABLE context; TABLE row_context")
    cursor.execute("SELECT file_id, reason FROM rejected_lines; SELECT day, key, at, details FROM records")
    assert cursor.rowcount
    for view in ("row_subjects", "row_surroundings", "row_habits", "row_peers"):
        cursor.execute(f"SELECT * FROM {view} WHERE review_id = %s", [scored.rows(4)[0].id])
        assert cursor.rowcount, view
    for statement in FORBIDDEN_TO_BOTH + more:
        # Of a view that joins, Postgres first says that nobody can write to it.
        with pytest.raises(psycopg2.Error, match=r"permission denied|must be owner|cannot delete from view"):
            cursor.execute(statement)


def test_an_analyst_works_under_their_own_name_only(scored):
    name, cursor = connect_as(scored, "decades_analyst")
    scored.sql("INSERT INTO cases (title) VALUES ('U1')")
    for statement in ["SET decades.actor = 'bob'", *ANALYSTS_WORK]:
        cursor.execute(statement)
    assert scored.sql("SELECT changed_by FROM verdict_history UNION SELECT signed_by FROM sign_offs") == [(name,)]
    assert scored.sql("SELECT written_by, note FROM case_notes ORDER BY id") == [
        (name, note) for note in ("State: open → investigating", "Owner: nobody → ann", "called")
    ]
