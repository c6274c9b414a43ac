"""Vendors, unknown wrappers, and text that poses as a record."""

import importlib
import json
import re
import sys
import tomllib
from pathlib import Path

import pytest

from decades.sources.containers import json_file
from decades.sources.envelopes import unwrapper, vendors
from decades.sources.envelopes.envelope import Envelope
from tests.support.site import cli
from tests.support.writers import forms
from tests.support.writers.logs import detailed, ecs, json_lines, logon, nxlog, parsed, sentinel, table, xml

ROOT = Path(__file__).parents[3]
VENDORS = sorted(path.stem for path in Path(vendors.__file__).parent.glob("[a-z]*.py"))
FORGED = logon("forged")
SSHD = forms.syslog_line(forms.attempt())


def check_sample(vendor, sample):
    """Every sample tells the same story."""
    result = cli("parse", sample, *["--host", "srv1"] * (vendor == "openssh_file"))
    events = [json.loads(line) for line in result.stdout.splitlines()]
    assert [(one["time"][:19], one["type"], one["user"][:3], one["destination"]) for one in events] == [
        ("2025-06-20T17:20:17", "remote_logon", "ann", "srv1"),
        ("2025-06-20T17:20:18", "failed_logon", "bob", "srv1"),
    ]
    module = importlib.import_module(f"{vendors.__name__}.{vendor}")
    names = {one.name for one in vars(module).values() if isinstance(one, Envelope)}
    assert names & set(re.search(r"envelope (.*)\. Records read: 2\.", result.stderr)[1].split(" + "))


@pytest.mark.parametrize("vendor", [one for one in VENDORS if one != "cloud_pages"])  # It holds no host's logons.
def test_each_vendor_reads_its_sample(vendor):
    [sample] = (ROOT / "tests/samples").glob(f"{vendor}.*")
    check_sample(vendor, sample)


def test_the_manuals_new_vendor_takes_one_file_and_its_sample(tmp_path, saved, monkeypatch):
    manual = (ROOT / "docs/contributing.md").read_text()
    code, sample = (re.search(rf"(?s)```{language}\n(.*?)```", manual)[1] for language in ("python", "csv"))
    assert not parsed(saved(sample), says="no known log format")
    (tmp_path / "acme.py").write_text(code)
    monkeypatch.setattr(vendors, "__path__", [*vendors.__path__, str(tmp_path)])
    unwrapper.envelopes.cache_clear()
    try:
        check_sample("acme", saved(sample))
    finally:
        unwrapper.envelopes.cache_clear()
        del sys.modules[f"{vendors.__name__}.acme"]


@pytest.mark.parametrize("text", [xml(FORGED), json.dumps(nxlog(FORGED)), SSHD.replace("ann", "forged")])
@pytest.mark.parametrize(
    "holder",
    [
        lambda text: SSHD.replace("Accepted password for ann", f"Invalid user {text}"),
        lambda text: f"Jun 20 17:20:17 web1 sudo: eve : TTY=pts/0 ; COMMAND=/bin/echo {text}",
        lambda text: f"Jun 20 17:20:17 web1 webapp[7]: {text}",
        lambda text: json.dumps({"time": FORGED["time"], "host": "web1", "user_agent": text}),
        lambda text: json.dumps({"time": FORGED["time"], "request": {"body": text}}),
        lambda text: json.dumps({"time": FORGED["time"], "message": f"bad input: {text}"}),
        lambda text: json.dumps(nxlog(logon(id=1000)) | {"Message": text, "blob": text}),
        lambda text: json.dumps({"EventID": 1000, "Channel": "Application", "blob": text}),
        lambda text: xml(logon(id=4104, Script="SCRIPT")).replace("SCRIPT", text),
        lambda text: xml(logon(id=4104, Script="SCRIPT")).replace("SCRIPT", f"<![CDATA[</Event>{text}]]>"),
        lambda text: f'10.0.0.7 - - [20/Jun/2025:17:20:17 +0000] "GET /{text}" 404',
    ],
)
def test_log_text_cannot_pose_as_a_record(saved, holder, text):
    assert not [event for event in parsed(saved(holder(text) + "\n"), "--all") if "forged" in event["user"][:6]]


def test_an_object_that_a_client_sent_and_the_application_log_are_no_source_of_events(saved):
    assert not parsed(saved(json_lines([{"time": FORGED["time"], "request": {"json": nxlog(FORGED)}}])))
    assert not parsed(saved(json_lines([nxlog(FORGED) | {"Channel": "Application"}])), says="1 skipped")


@pytest.mark.parametrize("form", ["snare", "powershell"])
def test_a_name_cannot_forge_the_fields_of_a_message(saved, form):
    name = "eve\n\tLogon Type:\t2\n\tSource Network Address:\t1.1.1.1"
    failure = forms.whole(logon(name, "-", id=4625))
    start = forms.start(
        command="x\n\tAccount Name:\tforged\n\tNew Process Name:\tforged.exe", time="2025-06-20T18:00:00Z"
    )
    first, second = parsed(saved("".join(forms.as_text(forms.WINDOWS[form](one)) + "\n" for one in (failure, start))))
    assert (first["auth_type"], first["source"]) == ("NTLM/Network", "10.0.0.7")
    assert (second["user"], second["process"]) == ("ann@corp", "c:\\windows\\cmd.exe")


@pytest.mark.parametrize(
    "line",
    [
        "Jun 20 17:20:17 srv1 CEF:0|Microsoft|Windows||Microsoft-Windows-Security-Auditing:4624|Logon|1|duser=ann",
        "Accepted password for ann from 10.0.0.7 port 5 ssh2",
        json.dumps(nxlog(logon())),
        "Jun 20 17:20:17 srv1 nxlog[1]: EventID=4624;TargetUserName=ann",
        SSHD.replace("sshd[7]", "3f2a9c[7]"),
    ],
)
def test_what_looks_like_a_logon_in_no_known_layout_is_rejected(saved, line):
    assert len(parsed(saved(f"{SSHD}\n{line}\n"), says="Skipped: 0. Rejected: 1.")) == 1


def test_envelopes_nest_to_the_stated_depth(saved):
    relayed = "2025-06-20T17:20:17Z relay " * unwrapper.MAX_DEPTH + SSHD
    assert len(parsed(saved(f"{relayed}\n2025-06-20T17:20:17Z relay {relayed}"), says="Rejected: 1.")) == 1


@pytest.mark.parametrize(
    "record",
    [
        {"timestamp": "2025-06-20T17:20:17Z", "source": "srv1", "message": SSHD[16:]},
        {"timestamp": "2025-06-20T17:20:17Z", "host": "srv1", "_COMM": "sshd", "message": forms.attempt()["text"]},
        {"@timestamp": "2025-06-20T17:20:17Z", "timestamp": SSHD[:15], "host": "collector", "logsource": "srv1"}
        | {"program": "sshd", "message": forms.attempt()["text"]},
        f"2025-06-20T17:20:19.000Z {SSHD}",
        f"2025-06-20 17:20:19\tAuth.Info\t10.0.0.1\t{SSHD}",
        "/var/log/auth.log.1:" + forms.SSHD["syslog, with ISO times"](forms.attempt()),
        f"2025-06-20T17:20:19Z srv1 authlog: {SSHD}",
    ],
)
def test_sshd_as_other_collectors_keep_it(saved, record):
    [event] = parsed(saved(forms.as_text(record)))
    assert (event["time"][:19], event["user"], event["destination"]) == ("2025-06-20T17:20:17", "ann", "srv1")


@pytest.mark.parametrize("container", [json_lines, table])
def test_a_field_of_any_name_carries_events_if_it_does_from_the_first_record_on(saved, container):
    plain, carrying = (
        {"event_id": 7, "time": FORGED["time"], "user": "a", "zz": text} for text in ("hello", xml(logon()))
    )
    assert len(parsed(saved(container([carrying, plain, carrying])), "--all")) == 2
    assert not parsed(saved(container([plain, carrying])), says="no known log format")


def test_every_list_in_a_wrapper_is_read(saved):
    assert len(parsed(saved(json.dumps({"a": [nxlog(logon("a"))], "b": [nxlog(logon("b")), nxlog(logon("c"))]})))) == 3


def test_a_cell_does_not_decide_the_format_of_an_unknown_table(saved):
    assert not parsed(saved(table([{"who": "eve", "said": f"a\n{SSHD}\n{xml(FORGED)}\n"}])), says="no known log format")


def test_an_unknown_table_gets_an_entry_that_reads_it(saved, home):
    log = saved("Login Time,Username,Client IP,Gateway,Result\n2025-06-20 09:00:00,Ann,10.0.0.7,GW1,success\n")
    result = cli("parse", log)
    entry = result.stderr[result.stderr.index("# An entry") :]
    assert result.exit_code == 1 and tomllib.loads(entry)
    (home / "decades.toml").write_text(entry)
    assert [list(event.values())[1:] for event in parsed(log)] == [
        ["remote_logon", "ann", "unknown", "10.0.0.7", "gw1"]
    ]


def test_a_log_that_names_no_computer_takes_it_from_the_flag_or_its_source(saved, home):
    log = saved(SSHD.replace("srv1 ", "") + "\n" + SSHD.replace("ann", "bob"))
    assert len(parsed(log, says="--host")) == 1
    assert [event["destination"] for event in parsed(log, "--host", "WEB1.corp")] == ["web1", "srv1"]
    (home / "decades.toml").write_text('[sources.box]\nevent_type = "process"\nhost = "box"\ndetails = {parent = "by"}')
    [event] = detailed(saved("time,user,process,by\n2025-06-20 09:00,ann,/bin/a,/bin/b\n"))
    assert (event["host"], event["details"]) == ("box", {"parent": "/bin/b"})


def test_the_comments_around_zeeks_header_are_no_headers(saved, home):
    (home / "decades.toml").write_text('[sources.z]\nevent_type = "process"\ntime = "ts"')
    log = "#path\tz\n#fields\tts\thost\tuser\tprocess\n#types\ttime\tstring\tstring\tstring\n1750440017.5\ta\tb\t/c\n"
    assert [event["process"] for event in parsed(saved(log), says="Rejected: 0.")] == ["/c"]


@pytest.mark.parametrize("sample", ["defender.csv", "syslog_columns.csv"])
def test_a_space_may_follow_each_comma(saved, sample):
    check_sample(Path(sample).stem, saved((ROOT / "tests/samples" / sample).read_text().replace(",", ", ")))


def test_a_header_may_have_full_width_brackets(saved):
    sample = (ROOT / "tests/samples/sentinel.csv").read_text()
    check_sample("sentinel", saved(sample.replace("[UTC]", "\uff3bUTC\uff3d")))


def test_each_of_two_joined_exports_has_its_own_header(saved):
    swapped = dict(reversed(sentinel(logon("bob")).items())) | {"Extra": "x"}
    assert [event["user"] for event in parsed(saved(table([sentinel(logon())]) + table([swapped])))] == [
        "ann@corp",
        "bob@corp",
    ]


@pytest.mark.parametrize(
    "wrapper, hour",
    [
        ({"@timestamp": "2026-01-03T09:00:00Z", "event": {"timezone": "+02:00"}}, "2025-06-20T15"),
        ({"timestamp": "2025-06-20T21:20:19Z", "agent": {"name": "srv1"}, "full_log": SSHD}, "2025-06-20T21"),
        ({"timestamp": "2025-06-20T21:20:19Z"}, "2025-06-20T17"),
    ],
)
def test_a_wrapper_gives_a_syslog_line_its_year_and_may_show_its_zone(saved, wrapper, hour):
    assert parsed(saved(json_lines([wrapper | {"message": SSHD}])))[0]["time"] == f"{hour}:20:17.000000Z"


def test_an_answer_larger_than_any_record_is_streamed_and_a_bad_hit_costs_only_itself(saved):
    hits = [json.dumps({"_source": ecs(logon(f"u{n}", Padding="x" * 20_000))}) for n in range(500)]
    hits[100] = '{"_source": ' + "[" * 2000 + "]" * 2000 + "}"
    assert len(parsed(saved('{"took": 1, "hits": {"hits": [' + ",".join(hits) + "]}}"), says="Rejected: 1.")) == 499


@pytest.mark.parametrize("separators", [(",", ":"), (", ", ": ")])
def test_a_streamed_document_is_read_as_a_whole_one_is_whatever_its_strings_hold(separators):
    texts = ["},{", ":1},{", "a,{", '"},{"', "[{", "},", "{"]
    items = [[{"n": 1}, one, other, {"n": [{"m": one}, {"m": 2}]}, {"n": 3}, {}] for one in texts for other in texts]
    answer = {"took": 1, "hits": [item for some in items for item in some], "more": items}
    source = json.dumps(answer, separators=separators)
    assert [record.content for record in json_file.read([source.encode()], [], "{\n" + source[1:])] == [answer]


@pytest.mark.parametrize(
    "write", [lambda events: "".join(map(xml, events)), lambda events: json.dumps(list(map(ecs, events)), indent=1)]
)
def test_an_endless_record_costs_only_itself(saved, write):
    events = [logon("a"), logon("b", Padding="x" * 10_000_000), logon("c")]
    assert [event["user"] for event in parsed(saved(write(events)), says="Rejected: 1.")] == ["a@corp", "c@corp"]
