"""Pulling from a real OpenSearch on loopback."""

import os
import random
import shutil
from datetime import timedelta
from pathlib import Path

import httpx
import pytest

from decades.local import machine
from decades.sources.connectors import elastic
from decades.workflow import ingestion
from tests.support.servers import program, server_folder, serving, unprivileged
from tests.support.site import Site, cli, until
from tests.support.writers.logs import ecs, json_lines, logon
from tests.support.writers.products import okta

RECORDS = 30_000
EVENTS = "SELECT day, at, event_type, entities, variant FROM events JOIN tuples USING (day, key) ORDER BY 2, 3, 4, 5"


@pytest.fixture(scope="module")
def opensearch():
    installed, port = Path(program("opensearch")), machine.free_port()
    with server_folder() as folder:
        # It writes into its own home.
        shutil.copytree(installed.resolve().parents[1], home := folder / "opensearch")
        (home / "plugins").mkdir(exist_ok=True)
        for path in folder.rglob("*"):
            os.chown(path, unprivileged().get("user", -1), -1)
        options = {"network.host": machine.LOOPBACK, "http.port": port, "transport.port": machine.free_port()}
        options |= {"discovery.type": "single-node", "cluster.routing.allocation.disk.threshold_enabled": "false"}
        command = [home / "bin/opensearch", *(f"-E{name}={value}" for name, value in options.items())]
        environment = os.environ | {"OPENSEARCH_JAVA_OPTS": "-Xms512m -Xmx512m", "OPENSEARCH_TMPDIR": str(folder)}
        if (java := installed.parents[1] / "lib/jvm").exists():
            environment["JAVA_HOME"] = str(java)
        with (
            serving(command, port, patience=240, env=environment, **unprivileged()),
            httpx.Client(base_url=f"http://{machine.LOOPBACK}:{port}", timeout=120) as client,
        ):
            until(lambda: client.get("_cluster/health?wait_for_status=yellow").is_success)
            yield client


def records(site):
    """Of two days. Half are of one millisecond, which is more than any page or result window holds."""
    choose, found = random.Random(0), []
    for number in range(RECORDS):
        later = timedelta(hours=9) if number % 2 else timedelta(seconds=choose.randrange(0, 2 * 86_400, 900))
        time = (site.settings.start_of(site.day(1)) + later).isoformat()
        sign_in = {"@timestamp": time, "message": json_lines([okta() | {"published": time, "uuid": str(number)}])}
        found.append(sign_in if number % 10 == 3 else ecs(logon(f"u{number}", time=time)))
    return found


def test_a_pull_gives_the_same_events_as_the_files(opensearch, home, tmp_path, new_database, monkeypatch):
    pulled, exported = Site(home, new_database()), Site(tmp_path / "exported", new_database())
    pulled.configure(timezone="Asia/Kathmandu")
    exported.configure(timezone="Asia/Kathmandu")
    found = records(pulled)
    for index, some in (("logs-a", found[::3]), ("logs-b", found[1::3] + found[2::3]), ("other", found[:9])):
        opensearch.put(index, json={"settings": {"number_of_shards": 3, "number_of_replicas": 0}}).raise_for_status()
        lines = json_lines(line for record in some for line in ({"index": {}}, record))
        answer = opensearch.post(
            f"{index}/_bulk?refresh=true", content=lines, headers={"content-type": "application/x-ndjson"}
        )
        assert not answer.json()["errors"]
    (exported.inbox / "export.json").write_text(json_lines(found))
    exported.ingest()

    source = {"server": "opensearch", "url": str(opensearch.base_url), "index": "logs-*"}
    pulled.configure(sources={"siem": source})
    next_page, expired = elastic._next_page, []

    def expiring_once(session, scroll_id):
        if not expired:
            expired.append(opensearch.delete("_search/scroll/_all"))
        return next_page(session, scroll_id)

    monkeypatch.setattr(elastic, "_next_page", expiring_once)
    for number in (1, 2, 2):
        pulled.step(ingestion.pull, number)
    assert expired and len(pulled.sql(EVENTS)) == RECORDS and pulled.sql(EVENTS) == exported.sql(EVENTS)
    nodes = opensearch.get("_nodes/stats/indices/search").json()["nodes"].values()
    assert not any(node["indices"]["search"]["open_contexts"] for node in nodes)

    for change, says in (
        ({"query": "winlog.event_id:4624"}, "At least 5,000 records of 2025-01-01. Events: remote_logon 5,000."),
        ({"query": "(("}, "It answered 400"),
        ({"index": "typo-*"}, "No index that this login may read is like 'typo-*'"),
        ({"index": "typo"}, "no such index"),
        ({"time_field": "when"}, "No record in the index has the field when"),
    ):
        pulled.configure(sources={"siem": source | change})
        assert says in cli("sources", "check", "--day", pulled.day(1)).output
