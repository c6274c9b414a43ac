"""Containers, encodings, packing and limits."""

import bz2
import gzip
import lzma
import zipfile

import pyarrow as pa
import pytest
from hypothesis import given
from hypothesis import strategies as st

from decades.errors import DecadesError
from decades.settings import Settings
from decades.sources.pipeline import reading
from decades.sources.transport import locations, text
from tests.support.writers.forms import tarred, zipped
from tests.support.writers.logs import CONTAINERS, ecs, json_lines, logon, parsed, sentinel, table, xml

EVENTS = [logon("Zoé"), logon("bob", id=4625), logon("WS1$"), logon(id=4634)]
SSHD = "Jun 20 17:20:17 web1 sshd[7]: Accepted password for ann from 10.0.0.7 port 50000 ssh2\n"
COMMON = {"time": "2025-06-20T17:20:17.250000Z", "auth_type": "NTLM/Network", "source": "ws1", "destination": "srv1"}
EXPECTED = [
    COMMON | {"type": "failed_logon", "user": "bob@corp"},
    COMMON | {"type": "remote_logon", "user": "zoé@corp"},
]


@pytest.mark.parametrize("container", CONTAINERS)
@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-be", "cp1252"])
def test_each_container_gives_the_same_events_however_it_was_saved(saved, container, encoding):
    content = CONTAINERS[container](EVENTS).replace("\n", "\n" if encoding == "utf-8" else "\r\n")
    assert parsed(saved(content.encode(encoding)), says="Rejected: 0.") == EXPECTED


PACKERS = [gzip.compress, bz2.compress, lzma.compress, lambda data: pa.compress(data, "zstd", asbytes=True), zipped]
PACKERS += [lambda data: zipped(data, method=zipfile.ZIP_BZIP2), lambda data: gzip.compress(tarred(b"Read me.", data))]


@pytest.mark.parametrize("pack", [*PACKERS, lambda data: zipped("<html><p>Read me.<br></html>", gzip.compress(data))])
def test_packed_files_are_read_and_cut_ones_are_refused(saved, pack):
    data = pack(CONTAINERS["ecs"](EVENTS).encode())
    assert parsed(saved(data)) == EXPECTED
    assert not parsed(saved(data[:-25]), says="cut short or damaged")


def test_an_unknown_member_that_seems_to_hold_logons_is_rejected(saved):
    assert len(parsed(saved(zipped(SSHD, SSHD[30:], "Read me.")), says="Skipped: 1. Rejected: 1.")) == 1


def test_a_tar_archive_that_ends_between_two_members_is_refused(saved):
    assert not parsed(saved(tarred(SSHD.encode(), SSHD.encode())[:1024]), says="cut short or damaged")


def test_overlapping_exports_count_once(saved, tmp_path):
    (tmp_path / "other").write_text(CONTAINERS["xml"](EVENTS))
    assert parsed(saved(CONTAINERS["ecs"](EVENTS)), tmp_path / "oth*", says="2 skipped: duplicate") == EXPECTED


@pytest.mark.parametrize(
    "content, message",
    [
        ("", "is empty"),
        ("Dear diary", "no known log format"),
        ("The logs of this week are sorted by day, host, and more.\nAsk us.\n", "no known log format"),
        ('{"a": 1}\n', "no known log format"),
        (xml(logon(id=4634)), "yields no events"),
        (xml(logon("a" * 2000)), "longer than 1024"),
        (json_lines([ecs(logon(time="soon"))]), "the time is"),
        ('{"winlog": ' + "[" * 50_000 + "\n", "nested too deep"),
        ('{"winlog": "' + "a" * (text.MAX_LINE + 1), "line of more than 4 MiB"),
        (gzip.compress(b"<Events>" + b" " * 40_000_000, 9), "500 times its size"),
        (zipped(b" " * 40_000_000), "500 times its size"),
        (zipped(*[bz2.compress(SSHD.encode() + b" " * 12_000_000)] * 3), "500 times its size"),
        (tarred(*[gzip.compress(gzip.compress(SSHD.encode() + b" " * 12_000_000))] * 3), "500 times its size"),
        (gzip.compress(gzip.compress(gzip.compress(gzip.compress(b"x")))), "layers deep"),
    ],
    ids=lambda value: value[:20] if isinstance(value, str) else "packed",
)
def test_what_cannot_be_read_says_why(saved, content, message):
    assert not [event for event in parsed(saved(content), says=message) if event["destination"] != "web1"]


def test_xml_entities_are_never_expanded(saved):
    doctype = '<!DOCTYPE Events [<!ENTITY secret "expanded">]>'
    [event] = parsed(saved(doctype + xml(logon("NAME")).replace("NAME", "&secret;\x01")))
    assert event["user"] == "&secret;\N{REPLACEMENT CHARACTER}@corp"


def test_a_stray_quote_or_a_hole_costs_no_other_line(saved):
    lines = table(sentinel(logon(f"u{n}")) for n in range(4)).splitlines(keepends=True)
    lines[1], lines[3] = lines[1].replace("u0", '"u0'), "\0" * 5000 + lines[3].replace("u2", "u\0")
    assert [event["user"] for event in parsed(saved("".join(lines)))] == [
        '"u0@corp',
        "u1@corp",
        "u3@corp",
        "u\\x00@corp",
    ]


@pytest.mark.parametrize("container", CONTAINERS)
def test_a_record_may_straddle_two_blocks(saved, monkeypatch, container):
    content = CONTAINERS[container]([logon(f"é{n}") for n in range(150)])
    monkeypatch.setattr(text.chunks, "__defaults__", (4099,))
    assert [event["user"] for event in parsed(saved(content))] == sorted(f"é{n}@corp" for n in range(150))


def counts(path):
    batches = list(reading.read(locations.named([str(path)])[0], Settings()))
    return sum(len(batch.events) + batch.skipped.total() + len(batch.rejected) for batch in batches)


SAMPLES = [write(EVENTS).encode() for write in CONTAINERS.values()]
SAMPLES += [
    SSHD.encode() * 3,
    b"1,U1@D,U1@D,C1,C2,NTLM,Network,LogOn,Success\n" * 3,
    b"ElfFile\0" + b"\1" * 9000,
    b"PAR1",
]
SAMPLES += [pack(SAMPLES[0]) for pack in PACKERS]
SCRAPS = st.binary(max_size=6) | st.sampled_from([b'"', b"\n", b"\r", b"\0", b"<", b"null", b"[]", b"{}", b"9" * 30])


@pytest.mark.parametrize("sample", SAMPLES, ids=range(len(SAMPLES)))
@given(edits=st.lists(st.tuples(st.integers(0, 10**6), st.integers(0, 12), SCRAPS), max_size=5))
def test_no_damage_crashes_a_reader(tmp_path, sample, edits):
    data = bytearray(sample)
    for place, length, scrap in edits:
        data[place % (len(data) + 1) : place % (len(data) + 1) + length] = scrap
    (tmp_path / "log").write_bytes(data)
    try:
        assert counts(tmp_path / "log") <= len(data)
    except DecadesError as error:
        assert str(tmp_path / "log") in str(error)


VALUES = st.recursive(
    st.none() | st.integers() | st.floats() | st.text(max_size=8),
    lambda inner: st.lists(inner, max_size=2) | st.dictionaries(st.text(max_size=3), inner, max_size=2),
    max_leaves=3,
)


@pytest.mark.parametrize("container", ["ecs", "nxlog", "sentinel", "xml"])
@given(st.lists(st.tuples(st.sampled_from(["id", "time", "computer", *logon()["data"]]), VALUES), max_size=8))
def test_every_record_is_an_event_or_skipped_or_rejected(tmp_path, container, changes):
    events = [logon()]
    for name, value in changes:
        value = value if container in ("ecs", "nxlog") and name != "time" else str(value).replace("\r", "")
        events.append(logon() | {name: value} if name in logon() else logon(**{name: value}))
    (tmp_path / "log").write_text(CONTAINERS[container](events))
    assert counts(tmp_path / "log") == len(events)


@pytest.mark.parametrize(
    "url, shown",
    [
        ("sftp://ann:p@ss@host/logs/a@b.log", "sftp://ann@host/logs/a@b.log"),
        ("sftp://host:22/logs/a@b.log", "sftp://host:22/logs/a@b.log"),
        ("sftp://ann:pa/ss@host/logs", "sftp://ann@host/logs"),
        ("abfs://logs@account/a?.log", "abfs://logs@account/a?.log"),
        ("https://host/a.log?sig=pass&b=1", "https://host/a.log"),
    ],
)
def test_a_url_is_shown_without_its_secrets(url, shown):
    assert locations.shown(url) == shown
