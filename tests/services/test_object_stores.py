"""Logs and findings on a real S3 server and a real SFTP server."""

import gzip
import http.client
import http.server
import json
import logging
import threading
from contextlib import suppress

import fsspec
import pytest

from decades.errors import Unreachable
from decades.local import machine
from decades.sources.transport import locations
from tests.support.receivers import validate
from tests.support.servers import program, serving
from tests.support.site import cli, lanl_lines, until
from tests.support.tables import office

DAYS = {number: lanl_lines(number, office())[0].encode() for number in (1, 2)}
EVENTS = DAYS[1].count(b"\n")


@pytest.fixture(scope="module")
def s3_port(tmp_path_factory):
    folder = tmp_path_factory.mktemp("s3")
    identity = {"name": "test", "credentials": [{"accessKey": "key", "secretKey": "secret"}], "actions": ["Admin"]}
    (folder / "users.json").write_text(json.dumps({"identities": [identity]}))
    ports = {
        f"{part}.port{kind}": machine.free_port()
        for part in ("master", "volume", "filer", "s3")
        for kind in ("", ".grpc")
    }
    options = ports | dict.fromkeys(["ip", "ip.bind", "s3.ip.bind"], machine.LOOPBACK)
    options |= {"dir": folder, "s3.config": folder / "users.json", "s3.port.iceberg": 0}
    options |= {"master.telemetry": "false", "master.volumeSizeLimitMB": 16, "volume.max": 64}
    command = [program("weed"), "server", "-s3", *(f"-{name}={value}" for name, value in options.items())]
    with serving(command, ports["s3.port"], cwd=folder):
        yield ports["s3.port"]


class Gateway(http.server.BaseHTTPRequestHandler):
    """Passes requests on. It gives a listing's times milliseconds, as MinIO does, and can be busy."""

    protocol_version = "HTTP/1.1"

    def relay(self):
        body = self.rfile.read(int(self.headers.get("Content-Length", 0)))
        if self.command == "GET" and "busy" in self.path and self.server.refusals:
            self.server.refusals -= 1
            status, headers, content = 503, [], b"<Error><Code>ServiceUnavailable</Code></Error>"
        else:
            store = http.client.HTTPConnection(machine.LOOPBACK, self.server.store_port)
            store.request(self.command, self.path, body, dict(self.headers))
            answer = store.getresponse()
            status, headers, content = answer.status, answer.getheaders(), answer.read()
            content = content.replace(b"Z</LastModified>", b".123Z</LastModified>")
        self.send_response_only(status)
        for name, value in headers:
            if self.command == "HEAD" or name.lower() not in ("content-length", "transfer-encoding"):
                self.send_header(name, value)
        if self.command != "HEAD":
            self.send_header("Content-Length", str(len(content)))
        self.end_headers()
        self.wfile.write(content)

    do_GET = do_HEAD = do_PUT = relay


@pytest.fixture
def bucket(s3_port, monkeypatch, request):
    """Tests write to the server itself, and decades reads through the gateway."""
    gateway = http.server.ThreadingHTTPServer((machine.LOOPBACK, 0), Gateway)
    gateway.store_port, gateway.refusals = s3_port, 0
    threading.Thread(target=gateway.serve_forever, daemon=True).start()
    variables = {"ACCESS_KEY_ID": "key", "SECRET_ACCESS_KEY": "secret", "EC2_METADATA_DISABLED": "true"}
    variables |= {"ENDPOINT_URL": f"http://{machine.LOOPBACK}:{gateway.server_port}", "MAX_ATTEMPTS": "1"}
    for name, value in (variables | {"DEFAULT_REGION": "us-east-1"}).items():
        monkeypatch.setenv(f"AWS_{name}", value)
    fsspec.get_filesystem_class("s3").clear_instance_cache()
    store, name = (
        fsspec.filesystem("s3", endpoint_url=f"http://{machine.LOOPBACK}:{s3_port}"),
        f"b{gateway.server_port}",
    )

    def is_made():
        with suppress(OSError):
            store.mkdir(name)
        with suppress(OSError):
            return store.pipe(f"{name}/.probe", b"x") or True

    until(is_made, 60)
    gateway.url, gateway.put = f"s3://{name}", lambda path, data: store.pipe(f"{name}/{path}", data)
    yield gateway
    gateway.shutdown()


def events(site):
    return site.value("SELECT count(*) FROM events")


def test_a_folder_whose_listing_has_milliseconds_is_read_once_and_can_be_forgotten(empty, bucket):
    bucket.put("logs/a b/1.txt.gz", gzip.compress(DAYS[1]))
    bucket.put("logs/2.txt", DAYS[2][:-2000].rpartition(b"\n")[0] + b"\n")
    assert cli("ingest", f"{bucket.url}/logs").exit_code == 0
    empty.configure(logs={"inbox": f"{bucket.url}/logs/"})
    assert "Not read yet" not in cli("status").output
    bucket.put("logs/2.txt", DAYS[2])
    empty.ingest()
    expected = [(f"{bucket.url}/logs/{name}", EVENTS, 0) for name in ("2.txt", "a b/1.txt.gz")]
    assert empty.sql("SELECT path, events, duplicates FROM files ORDER BY 1") == expected
    assert cli("forget", f"{bucket.url}/logs/2.txt", "--yes").exit_code == 0 and events(empty) == EVENTS


def test_a_busy_store_is_tried_again_and_marks_no_file_as_bad(empty, bucket):
    bucket.put("2025/01/01/busy.gz", gzip.compress(DAYS[1]))
    bucket.put("2025/01/01/fine.txt", DAYS[2])
    empty.configure(logs={"pattern": f"{bucket.url}/{{day:%Y/%m/%d}}/*"})
    bucket.refusals = 10_000
    with pytest.raises(Unreachable, match=r"Cannot read s3://.*busy"):
        empty.ingest()
    assert events(empty) == EVENTS and "Not ingested" not in cli("status").output
    one_try = (10_000 - bucket.refusals) // (len(locations.PAUSES) + 1)
    # S3 refuses a client whose clock has been moved.
    empty.sql("UPDATE sightings SET unread_since = unread_since - interval '61 minutes'")
    empty.ingest()
    assert "Not ingested: Cannot read s3://" in cli("status", "--check").output
    bucket.refusals = one_try
    empty.ingest()
    assert events(empty) == 2 * EVENTS and not bucket.refusals


def test_a_finding_is_written_to_a_bucket(empty, bucket):
    empty.configure(outputs={"lake": {"path": f"{bucket.url}/findings/"}})
    assert cli("outputs", "test").exit_code == 0
    [file] = locations.at(f"{bucket.url}/findings/*.jsonl")
    with file.open() as stream:
        validate(json.load(stream))
    empty.configure(outputs={"lake": {"path": f"{bucket.url}/findings/"}, "other": {"path": "nosuch://bucket"}})
    assert "other: FAILED. Cannot open nosuch://" in cli("outputs", "test").output


@pytest.mark.parametrize("protocol", ["sftp", "ftp"])
def test_a_url_with_a_host_is_read_and_its_password_reaches_no_message(empty, tmp_path, caplog, protocol):
    caplog.set_level(logging.INFO)
    (tmp_path / "served/logs").mkdir(parents=True)
    for name, data in (("1.txt", DAYS[1]), ("notes.txt", b"Dear diary")):
        (tmp_path / "served/logs" / name).write_bytes(data)
    port = machine.free_port()
    url = f"{protocol}://ann:s3cr%2Ft@{machine.LOOPBACK}:{port}/logs"
    empty.configure(logs={"inbox": url})
    command = [program("rclone"), "serve", protocol, tmp_path / "served", f"--addr={machine.LOOPBACK}:{port}"]
    with serving([*command, "--user=ann", "--pass=s3cr/t", f"--cache-dir={tmp_path}", "--config="], port):
        empty.ingest()
        assert events(empty) == EVENTS
        said = [cli("status"), cli("ingest", url), cli("parse", f"{url}/1*"), cli("ingest", f"{url}/none")]
        said += [cli("ingest", url.replace("%2Ft", "-wrong")), cli("forget", f"{url}/1.txt")]
        empty.configure(outputs={"siem": {"path": url.replace("/logs", "/findings/new")}})
        said.append(cli("outputs", "test"))
    said += [cli("status", "--check"), cli("outputs", "test")]
    [finding] = (tmp_path / "served/findings/new").iterdir()
    validate(json.loads(finding.read_text()))
    assert [one.exit_code for one in said] == [0, 1, 0, 1, 1, 1, 0, 1, 1] and "already ingested" in said[1].output
    assert f"Not ingested: {protocol}://ann@{machine.LOOPBACK}:{port}/logs/notes.txt" in said[0].output
    stored = empty.sql("SELECT files::text FROM files UNION SELECT sightings::text FROM sightings")
    assert "s3cr" not in "".join([*(one.output for one in said), caplog.text, str(stored)])
