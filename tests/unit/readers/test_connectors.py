"""Fetching, against stand-ins for Elasticsearch and Splunk."""

import gzip
import json
import ssl
import subprocess
from datetime import UTC, datetime, timedelta

import httpx
import pytest

from decades import settings
from decades.errors import DecadesError, Unreachable
from decades.settings.template import toml
from decades.sources.connectors import elastic, fetching, session
from tests.support.servers import in_a_thread
from tests.support.siem import SECRET, Siem, source, standing_in
from tests.support.site import cli
from tests.support.writers.logs import ecs, logon

START = datetime(2025, 6, 20, 16, tzinfo=UTC)
RECORDS = [ecs(logon(f"u{n}\u2028", time=f"2025-06-20T{17 + n // 20}:00:00Z")) for n in range(25)]


@pytest.fixture
def pauses(monkeypatch):
    monkeypatch.setattr(elastic, "PAGE", 8)
    monkeypatch.setattr(session.time, "sleep", (slept := []).append)
    monkeypatch.setenv("DECADES_SOURCES__SIEM__SECRET", SECRET)
    return slept


@pytest.fixture
def siem(pauses):
    with standing_in(RECORDS) as server:
        yield server


def configure(home, **values):
    (home / "decades.toml").write_text(f"sources = {toml({'siem': values})}")


def fetched():
    arguments = settings.load(), "siem", fetching.no_connections, "label", START, START + timedelta(hours=3)
    with fetching.fetched(*arguments) as (file, count), file.open() as stream:
        records = list(map(json.loads, gzip.decompress(stream.read()).splitlines()))
    assert count == len(records)
    return [json.loads(one["_raw"]) if "_raw" in one else one for one in records]


FAULTS = [
    *(("elasticsearch", [None, one]) for one in (429, 404, 500, "a lost page", "timed out", "a failed shard")),
    *(("elasticsearch", [one]) for one in (429, "a failed shard", "a broken stream")),
    *(
        ("splunk", [one])
        for one in (429, 503, "no body", "no last row", "FATAL", "WARN", "a time limit", "a broken stream")
    ),
]


@pytest.mark.parametrize(("kind", "faults"), FAULTS, ids=str)
def test_a_fault_is_retried_or_fails_and_never_passes_for_the_whole(home, siem, pauses, kind, faults):
    configure(home, **source(siem, kind))
    siem.faults = list(faults)
    assert fetched() == RECORDS and not siem.faults and (not siem.scrolls or "a broken stream" in faults)
    assert pauses == [7 if faults[-1] in (429, 503) else 1]
    siem.faults = [*faults[:-1], *[faults[-1]] * 30] if faults[-1] == 429 else faults * 30
    with pytest.raises(Unreachable, match="Cannot fetch from the source 'siem'"):
        fetched()


def test_a_role_that_may_not_clear_a_scroll_leaves_none_open(home, siem):
    configure(home, **source(siem))
    siem.may_clear = False
    assert fetched() == RECORDS and not siem.scrolls


def test_records_that_are_spread_over_time_need_no_scroll(home, siem):
    configure(home, **source(siem))
    siem.records = [ecs(logon(f"u{n}", time=f"2025-06-20T17:00:00.{n:03}Z")) for n in range(100)]
    assert fetched() == siem.records and "/_search/scroll" not in siem.asked and not siem.scrolls


def test_an_older_elasticsearch_says_terminated_early_of_sound_pages(home, siem, pauses):
    configure(home, **source(siem))
    siem.says_terminated_early = True
    assert fetched() == RECORDS and not pauses


def test_a_self_made_authority_is_trusted_under_the_strict_default_of_python_3_13(home, pauses, monkeypatch):
    lenient = ssl.create_default_context

    def strict(**options):
        context = lenient(**options)
        context.verify_flags |= ssl.VERIFY_X509_STRICT
        return context

    monkeypatch.setattr(ssl, "create_default_context", strict)
    for name, more in (
        ("ca", []),
        ("server", ["-CA", "ca.pem", "-CAkey", "ca.key", "-addext", "subjectAltName=IP:127.0.0.1"]),
    ):
        made = [
            "-x509",
            "-newkey",
            "rsa:2048",
            "-nodes",
            "-subj",
            f"/CN={name}",
            "-out",
            f"{name}.pem",
            "-keyout",
            f"{name}.key",
        ]
        subprocess.run(["openssl", "req", *made, *more], cwd=home, check=True, capture_output=True)
    serving, siem = ssl.SSLContext(ssl.PROTOCOL_TLS_SERVER), Siem(RECORDS)
    serving.load_cert_chain(home / "server.pem", home / "server.key")
    siem.socket, siem.url = serving.wrap_socket(siem.socket, server_side=True), siem.url.replace("http", "https")
    with in_a_thread(siem, None):
        with pytest.raises(httpx.ConnectError, match="key usage"):
            httpx.get(siem.url, verify=strict(cafile=home / "ca.pem"), trust_env=False)
        configure(home, **source(siem, ca_file="ca.pem"))
        assert fetched() == RECORDS


def test_an_older_splunk_is_asked_at_its_own_path(home, siem):
    configure(home, **source(siem, "splunk"))
    siem.has_v2 = False
    assert fetched() == RECORDS


def test_the_certificate_is_verified(home, pauses):
    with standing_in(RECORDS, home / "ca.pem") as server:
        configure(home, **source(server))
        with pytest.raises(DecadesError, match="The certificate is not trusted"):
            fetched()
        configure(home, **source(server, url=server.url.replace("127.0.0.1", "localhost"), ca_file="ca.pem"))
        with pytest.raises(DecadesError, match="The certificate is not trusted"):
            fetched()
        assert not server.asked and not pauses
        configure(home, **source(server, ca_file="ca.pem"))
        assert fetched() == RECORDS


@pytest.mark.parametrize("kind", ["elasticsearch", "splunk"])
def test_check_says_what_it_found(home, siem, kind):
    siem.records.append({"@timestamp": "2025-06-20T19:00:00Z", "message": "Jun 20 21:00:00 web1 cron[1]: a job"})
    configure(home, **source(siem, kind))
    result = cli("sources", "check", "--day", "2025-06-20")
    assert (
        result.exit_code == 0 and "siem: 26 records of 2025-06-20. Events: remote_logon 25. Skipped: " in result.output
    )


@pytest.mark.parametrize(
    ("change", "says"),
    [
        ({"index": "typo"}, '404: {"error": {"type": "index_not_found_exception'),
        ({"time_field": "when"}, "No record in the index has the field when"),
        ({"user": "ann"}, "refused the login (401). Check `user`, and the secret in DECADES_SOURCES__SIEM__SECRET"),
        ({"url": "http://siem.invalid"}, "A secret is not sent over http"),
        ({"url": "https://ann:pw@siem.invalid"}, "a URL holds no login"),
        ({"ca_file": "missing.pem"}, "Cannot read certificates from ca_file"),
        ({"index": ""}, "needs `index`"),
        ({"server": "splunk", "index": "", "query": "index=a earliest=-1d"}, "no earliest or latest time"),
        ({}, "It answers, but has no record of the last 24 hours"),
    ],
)
def test_check_says_what_is_wrong(home, siem, change, says):
    configure(home, **source(siem, **change))
    result = cli("sources", "check")
    assert result.exit_code == 1 and says in result.output and SECRET not in result.output


def test_no_proxy_sees_a_secret_that_goes_over_http(home, siem, monkeypatch):
    configure(home, **source(siem))
    with standing_in([]) as proxy:
        monkeypatch.setenv("http_proxy", proxy.url)
        monkeypatch.setenv("no_proxy", "")
        assert fetched() == RECORDS and not proxy.asked


def test_a_redirect_is_not_followed(home, siem):
    configure(home, **source(siem))
    siem.faults = [307]
    with pytest.raises(DecadesError, match="redirect"):
        fetched()


@pytest.mark.parametrize("secret", ["12345", '{"a": 1}', "null", "true"])
def test_any_text_can_be_the_secret(home, siem, monkeypatch, secret):
    configure(home, **source(siem))
    monkeypatch.setenv("DECADES_SOURCES__SIEM__SECRET", secret)
    assert settings.load().sources["siem"].secret.get_secret_value() == secret
