"""The same events through every envelope and container that can hold them, whole and damaged."""

import json
from datetime import datetime
from itertools import cycle

import pytest
from hypothesis import Phase, given, settings
from hypothesis import strategies as st

from decades.errors import DecadesError
from decades.events import SEPARATOR
from decades.settings import Settings
from decades.sources.batch import Keep
from decades.sources.pipeline import reading
from decades.sources.transport import locations
from tests.support.writers import forms, logs

SETTINGS = Settings(logs={"year": 2025})
FORMS = {name: (write, False) for name, write in forms.WINDOWS.items()}
FORMS |= {f"sshd in {name}": (write, True) for name, write in forms.SSHD.items()}
NAMES = st.from_regex(r"[a-zé][a-z0-9é_'&-]{1,8}[a-z]", fullmatch=True).filter(
    lambda name: name not in ("null", "local")
)
FORGED = logs.logon("forged")
# Each would be an event of its own if it were taken for a record.
POSES = [
    logs.xml(FORGED),
    json.dumps(logs.nxlog(FORGED)),
    forms.syslog_line(forms.attempt("forged")),
    '"},{"a',
    "a,b;c|d",
]
STORIES = st.fixed_dictionaries(
    {"user": NAMES, "other": NAMES, "second": st.integers(10, 50), "argument": st.sampled_from(POSES)}
)


def told(story, is_sshd):
    """The events, and the time, tuple, parent and command line that each must come back with."""
    times = [f"2025-06-20T17:20:{story['second'] + n}Z" for n in range(3)]
    user, other, command = story["user"], story["other"], f"cmd /c echo {story['argument']} done"
    if is_sshd:
        events = [forms.attempt(user, time=times[0]), forms.attempt(other, time=times[1], outcome="Failed")]
        tuples = [
            [kind, name, "ssh/password", "10.0.0.7", "srv1"]
            for kind, name in (("remote_logon", user), ("failed_logon", other))
        ]
        more = [(None, None)] * 2
    else:
        events = [logs.logon(user, time=times[0]), logs.logon(other, "-", time=times[1], id=4625)]
        events = [*map(forms.whole, events), forms.start(user, command=command, time=times[2])]
        tuples = [
            ["remote_logon", f"{user}@corp", "NTLM/Network", "ws1", "srv1"],
            ["failed_logon", f"{other}@corp", "NTLM/Network", "10.0.0.7", "srv1"],
            ["process", "srv1", f"{user}@corp", "c:\\windows\\cmd.exe"],
        ]
        more = [(None, None), (None, None), ("c:\\windows\\explorer.exe", command)]
    moments = [int(datetime.fromisoformat(time).timestamp()) * 1_000_000 for time in times]
    return events, [
        (moment, SEPARATOR.join(names), *rest) for moment, names, rest in zip(moments, tuples, more, strict=False)
    ]


def read(path, content):
    """A host gets its short label only later, and some envelopes have no other."""
    path.write_bytes(content)
    batches = list(reading.read(locations.named([str(path)])[0], SETTINGS, keep=Keep.ORIGINAL))
    events = [
        (
            one["time"],
            one["tuple"].replace("srv1.corp.local", "srv1"),
            one["parent"],
            json.loads(kept["details"] or "{}").get("command_line"),
        )
        for batch in batches
        for one, kept in zip(
            batch.events.to_pylist(), batch.evidence.to_pylist() if batch.evidence else [], strict=True
        )
    ]
    return events, sum(batch.skipped.total() for batch in batches), [one for batch in batches for one in batch.rejected]


def as_bytes(content):
    return content if isinstance(content, bytes) else content.encode()


def wrapped(write, events, *wrappers):
    records = [write(event) for event in events]
    for wrapper in wrappers:
        records = [
            record and forms.WRAPPERS[wrapper](record, event) for record, event in zip(records, events, strict=True)
        ]
    return records if all(records) else None


@pytest.mark.parametrize("form", FORMS)
@settings(max_examples=3, phases=[Phase.generate])
@given(story=STORIES, outermost=st.sampled_from(list(forms.WRAPPERS)))
def test_the_same_events_come_back_from_every_envelope_and_container(tmp_path, form, story, outermost):
    write, is_sshd = FORMS[form]
    events, expected = told(story, is_sshd)
    packings = cycle(forms.PACKINGS)
    for wrapper in forms.WRAPPERS:
        records = wrapped(write, events, wrapper, outermost)
        for name, container in forms.containers(records).items() if records else ():
            content = next(packings)(as_bytes(container(records)))
            assert read(tmp_path / "log", content) == (expected, 0, []), (wrapper, outermost, name)


def cut(record, share):
    return record[: max(3, int(len(record) * share) - 1)]


@pytest.mark.parametrize("form", FORMS)
@settings(max_examples=12)
@given(data=st.data())
def test_each_damaged_record_has_one_fate_and_costs_no_other(tmp_path, form, data):
    write, is_sshd = FORMS[form]
    stories = [{"user": f"u{n}", "other": f"o{n}", "second": 10 + 3 * n, "argument": "a"} for n in range(3)]
    events, expected = ([one for story in stories for one in told(story, is_sshd)[n]] for n in (0, 1))
    records = wrapped(write, events, data.draw(st.sampled_from(["none", "splunk", "unknown, as text"])))
    texts = [forms.as_text(record) for record in records]
    place = data.draw(st.integers(1, len(texts) - 1))
    ways = [st.floats(0.3, 0.9).map(lambda share: cut(texts[place], share))]
    if isinstance(records[0], dict):
        deep = texts[place][:-1] + ', "deep": ' + "[" * 5000 + "]" * 5000 + "}"
        ways.append(st.sampled_from([deep, texts[place].replace('"', "", 3), "null", texts[place][:-1] + ",,}"]))
    texts[place] = data.draw(st.one_of(ways))
    is_array = isinstance(records[0], dict) and data.draw(st.booleans())
    content = "[" + ",\n".join(texts) + "]" if is_array else "\n".join(texts) + "\n"

    found, skipped, rejected = read(tmp_path / "log", content.encode())
    assert len(found) + skipped + len(rejected) == len(texts)
    others = [event for event in found if event[0] != expected[place][0]]
    assert others == expected[:place] + expected[place + 1 :]


SCRAPS = st.binary(max_size=6) | st.sampled_from([b'"', b"\n", b"\t", b"\0", b"<", b"null", b"[]", b"{}", b"9" * 30])


@pytest.mark.parametrize("form", FORMS)
@settings(max_examples=25)
@given(data=st.data())
def test_no_damage_crashes_a_reader(tmp_path, form, data):
    write, is_sshd = FORMS[form]
    events, _ = told({"user": "ann", "other": "bob", "second": 10, "argument": "a"}, is_sshd)
    records = wrapped(write, events, data.draw(st.sampled_from(list(forms.WRAPPERS)))) or wrapped(write, events)
    content = bytearray(as_bytes(data.draw(st.sampled_from(list(forms.containers(records).values())))(records)))
    for share, length, scrap in data.draw(st.lists(st.tuples(st.floats(0, 1), st.integers(0, 12), SCRAPS), max_size=4)):
        content[int(share * len(content)) : int(share * len(content)) + length] = scrap
    try:
        assert len(read(tmp_path / "log", bytes(content))[0]) <= len(events)
    except DecadesError as error:
        assert str(tmp_path / "log") in str(error)
