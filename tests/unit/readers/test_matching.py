"""Every kind of record reaches the rules under Sigma's names, whatever carried it. The commands are only text."""

import json
from pathlib import Path

import pyarrow as pa
import pytest

from decades.events import SEPARATOR
from decades.rules import catalog
from decades.rules.rule import LogSource
from decades.settings import Settings
from decades.sources.batch import Keep
from decades.sources.masking import Masker
from decades.sources.matching import record_matcher
from decades.sources.matching.log_sources import can_read
from decades.sources.matching.rulebook import Rulebook
from decades.sources.pipeline import reading
from decades.sources.pipeline.kept_details import masked_originals
from decades.sources.pipeline.rematching import Rematcher
from decades.sources.transport import locations
from tests.support.writers import forms, logs, products

RULES = Path(__file__).parents[2] / "support" / "rules" / "readers.yml"
SYSMON, TIME = "Microsoft-Windows-Sysmon", "2025-06-20T17:20:17Z"
DUMP = forms.start(path="C:\\Windows\\rundll32.exe", command="rundll32 comsvcs.dll MiniDump 624 x")
RUN_KEY = {
    "RuleName": "-",
    "EventType": "SetValue",
    "UtcTime": "2025-06-20 17:20:17.250",
    "ProcessGuid": "{5aa13a44-0130-5c90-0000-00104a9f0100}",
    "ProcessId": "4812",
    "Image": "C:\\Windows\\reg.exe",
    "TargetObject": "HKLM\\Software\\CurrentVersion\\Run\\job20250620",
    "Details": "C:\\x.bat",
    "User": "CORP\\ann",
}


@pytest.fixture(scope="module")
def rules():
    loaded = catalog.of_paths([RULES])
    assert not loaded.problems
    return loaded


@pytest.fixture
def read(tmp_path, rules):
    """Give each event that matched: its names, its ways by the rules' titles, its details and its record."""

    def read(content, *, again=True, **settings):
        path, settings = tmp_path / "log", Settings.model_validate(settings)
        path.write_bytes(content if isinstance(content, bytes) else content.encode())
        found = []
        for batch in reading.read(
            locations.named([str(path)])[0], settings, keep=Keep.ORIGINAL, rulebook=Rulebook(rules)
        ):
            assert not batch.rejected
            read.log_sources = batch.log_sources
            rows = (
                zip(*(table.to_pylist() for table in (batch.events, batch.matches, batch.evidence)), strict=True)
                if batch.matches
                else ()
            )
            for event, matches, evidence in rows:
                if ways := json.loads(matches["matches"] or "{}"):
                    details = json.loads(evidence["details"])
                    assert details["matches"] == list(ways)
                    if again:
                        assert {
                            one.id for one in Rematcher(settings, rules).matches(evidence["original"], details)
                        } == set(ways)
                    titled = {rules.rules[rule_id].title: json.loads(way) for rule_id, way in ways.items()}
                    found.append((event["tuple"].split(SEPARATOR), titled, details, evidence["original"]))
        return found

    return read


def titles(found):
    return [(names[0], *ways) for names, ways, *_ in found]


def event(number, provider, **data):
    return logs.logon(id=number, computer="ws1") | {"provider": provider, "data": data}


def written(record):
    """Put a record in its plainest container and, if it has fields, in two tables."""
    if isinstance(record, str):
        return [f"{record}\n"]
    return [logs.json_lines([record]), forms.TABLES["csv"]([record]), forms.parquet([record])]


@pytest.mark.parametrize("form", forms.WINDOWS)
def test_a_4688_is_a_process_start_in_every_form(read, form):
    for content in written(forms.WINDOWS[form](DUMP))[: 1 if form == "hayabusa" else None]:
        [(names, ways, *_)] = read(content)
        assert names[0] == "process"
        assert list(ways["start"].items())[:2] == [
            ("command", "rundll32 comsvcs.dll minidump # x"),
            ("parent", "c:\\windows\\explorer.exe"),
        ]


@pytest.mark.parametrize("form", [*list(forms.WINDOWS)[:5], *list(forms.WINDOWS)[6:10], "evtxecmd", "inserts"])
def test_an_event_without_a_type_becomes_a_match_in_every_form(read, form):
    for content in written(forms.WINDOWS[form](event(13, SYSMON, **RUN_KEY))):
        [(names, ways, details, _)] = read(content)
        assert names == ["match", "ws1", "ann@corp", "registry value set", "c:\\windows\\reg.exe"]
        assert ways["run-key"]["TargetObject"] == "hklm\\software\\currentversion\\run\\job#"
        assert details["TargetObject"] == RUN_KEY["TargetObject"]


@pytest.mark.parametrize(
    ("number", "provider", "message", "title"),
    [
        (13, SYSMON, "Registry value set:\n" + "\n".join(map(": ".join, RUN_KEY.items())), "run-key"),
        (13, SYSMON, "Registry value set: " + " ".join(map(": ".join, RUN_KEY.items())), "run-key"),
        (
            4104,
            "Microsoft-Windows-PowerShell",
            "Creating Scriptblock text (1 of 1):\nInvoke-Dump\n\nScriptBlock ID: 1\nPath: ",
            "script",
        ),
        (400, "PowerShell", "Engine state is changed from None to Available.\n\tEngineVersion=2.0", "engine"),
        (4656, logs.SECURITY, "A handle was requested.\n\nObject:\n\tObject Name:\t\tC:\\lsass.exe\n", "handle"),
        (
            4656,
            logs.SECURITY,
            "A handle was requested.    Object:   Object Name:  C:\\lsass.exe   Handle ID:  0x1",
            "handle",
        ),
    ],
)
def test_a_message_gives_its_labelled_fields(read, number, provider, message, title):
    record = {"TimeCreated": TIME, "Id": number, "ProviderName": provider, "MachineName": "ws1", "Message": message}
    assert titles(read(logs.json_lines([record]))) == [("match", title)]


def test_data_without_names_in_user_data_and_with_spaces_in_its_names(read):
    def xml(number, channel, body):
        whole = logs.xml(event(number, "any")).replace("<EventData></EventData>", body)
        return whole.replace("</System>", f"<Channel>{channel}</Channel><Security UserID='S-1-5-18'/></System>")

    records = [
        xml(400, "Windows PowerShell", "<EventData><Data>Available</Data><Data>EngineVersion=2.0</Data></EventData>"),
        xml(
            8004,
            "Microsoft-Windows-AppLocker/EXE and DLL",
            "<UserData><Rule><FilePath>a.exe</FilePath></Rule></UserData>",
        ),
        xml(
            5007,
            "Microsoft-Windows-Windows Defender/Operational",
            "<EventData><Data Name='New Value'>Exclusions</Data></EventData>",
        ),
    ]
    found = read("\n".join(records))
    assert titles(found) == [("match", "engine"), ("match", "blocked"), ("match", "exclusion")]
    assert [names[3] for names, *_ in found] == ["PowerShell started", "AppLocker 8004", "Defender 5007"]
    assert found[0][0][2] == "system@nt authority"
    assert "FilePath" in read.log_sources[LogSource("windows", "", "applocker")]


def test_evtx_and_xml_show_the_rules_the_same(read):
    def tree(number, channel, data):
        system = {"EventID": {"#attributes": {"Qualifiers": 0}, "#text": number}, "Channel": channel, "Computer": "ws1"}
        return {"Event": {"System": system | {"TimeCreated": {"#attributes": {"SystemTime": TIME}}}, "EventData": data}}

    crash = ["lsass.exe", *"12345", "c0000001", *"12345678"]
    trees = [
        tree(400, "Windows PowerShell", {"Data": {"#text": ["Available", "EngineVersion=2.0"]}, "Binary": None}),
        tree(400, "Windows PowerShell", {"Data": {"#text": "Available EngineVersion=2.0"}}),
        tree(1000, "Application", {"Data": {"#text": crash}, "Binary": None}),
        tree(5145, "Security", {"AccessList": "%%4417\r\n\t%%1538", "RelativeTargetName": ""}),
    ]
    assert [title for _, title in titles(read(logs.json_lines(trees)))] == ["engine", "engine", "crash", "share"]
    share = event(5145, logs.SECURITY, AccessList="%%4417", RelativeTargetName="")
    assert titles(read(logs.xml(share))) == [("match", "share")]


def test_values_that_powershell_has_wrapped_are_unwrapped(read):
    record = forms.WINDOWS["inserts"](DUMP)
    record["Properties"] = [{"Value": value} for value in record.pop("StringInserts")]
    assert titles(read(logs.json_lines([record]))) == [("process", "start")]


def test_no_program_passes_for_sysmon_by_its_name_and_a_new_key_is_no_deletion(read):
    forged = logs.xml(event(13, SYSMON, **RUN_KEY)).replace("</System>", "<Channel>Application</Channel></System>")
    keys = [
        logs.xml(event(12, SYSMON, EventType=kind, TargetObject="HKLM\\Guard")) for kind in ("CreateKey", "DeleteKey")
    ]
    assert titles(read("\n".join([forged, *keys]))) == [("match", "key-gone")]


def test_fields_that_elastic_and_defender_have_moved(read):
    registry = {"path": RUN_KEY["TargetObject"], "data": {"strings": ["C:\\x.bat"]}}
    ingested = logs.ecs(event(13, SYSMON, EventType="SetValue")) | {"registry": registry}
    defender = {"Timestamp": TIME, "DeviceName": "ws1", "ActionType": "RegistryValueSet", "RegistryValueName": "job"}
    defender |= {"RegistryKey": "HKEY_LOCAL_MACHINE\\CurrentVersion\\Run", "RegistryValueData": "x.bat"}
    assert titles(read(logs.json_lines([ingested]))) == [("match", "run-key")]
    for content in written(defender | {"InitiatingProcessFileName": "reg.exe"}):
        assert titles(read(content)) == [("match", "run-key")]


def test_the_shortcuts_skip_only_what_no_rule_wants(read):
    others = [event(7, SYSMON, Image="a", ImageLoaded="b")] * 3
    events = [DUMP, *others, *[event(13, SYSMON, **RUN_KEY)] * 3]
    assert titles(read(logs.json_lines(map(logs.ecs, events)))) == [("process", "start"), *[("match", "run-key")] * 3]
    assert "ImageLoaded" in read.log_sources[LogSource("windows", "image_load", "sysmon")]

    quiet = [f"{TIME} web1 app[1]: all is well"] * 300
    lines = [*quiet, f"{TIME} web1 kernel: *** Stack smashing detected at 123456", *quiet]
    [(names, ways, *_)] = read("\n".join(lines) + "\n")
    assert names == ["match", "web1", "?", "syslog message", "?"]
    assert ways == {"overflow": {"Message": "kernel: *** stack smashing detected at #"}}

    rows = [logs.sentinel(logs.logon(LogonProcessName=name)) for name in ("NtLmSsp", "odd ", "NtLmSsp")]
    assert titles(read(logs.table(rows))) == [("remote_logon", "logon")]


@pytest.mark.parametrize("form", [*forms.WINDOWS, "auditd"])
def test_a_glance_at_a_start_misses_nothing_that_the_starter_rules_see_in_the_whole(tmp_path, monkeypatch, form):
    monkeypatch.setattr(record_matcher, "SAMPLED_AT_FIRST", 0)
    by_word = forms.start(command="cmd")
    by_word["data"]["ParentProcessName"] = "C:\\Office\\WINWORD.EXE"
    renamed = event(1, SYSMON, Image="C:\\a.exe", User="CORP\\ann", CommandLine="a", OriginalFileName="mimikatz.exe")
    renamed["data"]["ParentImage"] = "C:\\b.exe"
    if form == "auditd":
        contents = ["\n".join([*audit(1, call("/bin/cat"), 'EXECVE argc=2 a0="cat" a1="/etc/shadow"'), ""])]
    else:
        starts = [DUMP, by_word, *([renamed] if form in ("xml", "ecs", "nxlog", "wazuh") else [])]
        contents = [written(forms.WINDOWS[form](start))[0] for start in starts]
    for content in contents:
        (tmp_path / "log").write_text(content)
        [file], starter = locations.named([str(tmp_path / "log")]), Rulebook(catalog.of_paths([catalog.STARTER]))
        assert any(batch.rules for batch in reading.read(file, Settings(), keep=Keep.DETAILS, rulebook=starter))


def test_a_rule_sees_the_secret_and_nothing_keeps_it(read):
    [found] = read(logs.xml(forms.start(command="net user bob hunter2hunter2 /add")), again=False)
    assert found[1]["secret"]["command"] == "net user bob ******** /add" and "hunter2" not in str(found)
    script = "Invoke-Dump; net user bob hunter2hunter2 /add"
    [found] = read(logs.xml(event(4104, "Microsoft-Windows-PowerShell", ScriptBlockText=script)))
    assert "Invoke-Dump" in found[2]["ScriptBlockText"] and "hunter2" not in str(found)


def test_no_secret_is_kept_that_only_its_name_or_its_neighbour_gives_away(read):
    def script(text):
        return logs.xml(event(4104, "Microsoft-Windows-PowerShell", ScriptBlockText=f"Invoke-Dump {text}"))

    stored = {"TargetObject": "HKLM\\CurrentVersion\\Run\\DefaultPassword", "Details": "hunter2 x.bat"}
    records = [
        script('ParameterBinding(ConvertTo-SecureString): name="String"; value="hunter2"'),
        script('ParameterBinding(Connect-Vpn): name="Password"; value="hunter2"'),
        script('[{"name": "DB_PASSWORD", "value": "hunter2"}]'),
        "\n".join(audit(1, call("/bin/unzip"), 'EXECVE argc=3 a0="unzip" a1="-P" a2="hunter2" a3="a.png"')),
        *audit(2, 'EXECVE argc=3 a0="unzip" a1="-P" a2="hunter2" a3="a.png"'),
        *audit(3, f'TTY tty pid=7 uid=0 auid=1000 comm="sudo" data={b"hunter2".hex().upper()}'),
        logs.xml(event(13, SYSMON, **RUN_KEY | stored | {"Details": "hunter2 x"})),
    ]
    for record in records:
        [found] = read(f"{record}\n", again=False)
        kept = [*found[:3], masked_originals(pa.array([found[3]]), Masker())]
        assert "hunter2" not in str(kept) and "68756E" not in str(kept)
    # What is run stays, whatever it is called.
    [found] = read(logs.xml(event(13, SYSMON, **RUN_KEY | stored)))
    assert found[2]["Details"] == "hunter2 x.bat"


def test_a_skipped_start_matches_and_a_machines_logon_keeps_its_lease(read):
    start = forms.start(user="WS1$")
    start["data"] |= {"SubjectUserSid": "S-1-5-18", "MandatoryLabel": "S-1-16-16384"}
    [(names, ways, details, _)] = read(logs.xml(start), names={"keep_system_programs": False})
    assert names[2:] == ["system@nt authority", "process started", "c:\\windows\\cmd.exe"]
    assert (ways["system-shell"]["command"], details["command_line"]) == ("cmd /c dir", "cmd /c dir")
    assert titles(read(logs.xml(logs.logon("WS1$", LogonProcessName="odd")))) == [("match", "logon")]


def test_a_failed_name_is_never_the_user_of_a_match(read):
    [(names, *_)] = read(logs.xml(logs.logon("Passw0rd$", id=4625, LogonProcessName="odd")))
    assert names[:4] == ["match", "srv1.corp.local", "?", "Security 4625"]


def audit(serial, *records):
    return [f"node=web1 type={record.replace(' ', f' msg=audit(1750440017.250:{serial}): ', 1)}" for record in records]


def call(program):
    return f'SYSCALL arch=c000003e syscall=59 success=yes pid=7 auid=1000 uid=0 euid=0 exe="{program}" AUID="ann"'


@pytest.mark.parametrize("order", [1, -1])
def test_an_audit_event_matches_as_a_whole_in_either_order(read, order):
    shell = audit(1, call("/bin/nc"), 'EXECVE argc=5 a0="nc" a1="-e" a2="/bin/sh" a3="-c" a4=612062')
    arguments = audit(2, call("/bin/chattr"), 'EXECVE argc=1 a0="chattr"')
    found = read("\n".join([*shell[::order], *arguments[::order], ""]))
    assert titles(found) == [("process", "shell"), ("process", "arguments")]
    assert found[0][1]["shell"]["command"] == "nc -e /bin/sh -c a b"


def test_other_audit_records_sudos_commands_and_a_duplicate_line(read):
    path = audit(3, call("/bin/vi").replace("=59", "=2"), f"PATH item=0 name={b'/etc/odd file'.hex().upper()}")
    [(names, *_)] = read("\n".join([*path, ""]))
    assert names == ["match", "web1", "ann", "auditd PATH", "/bin/vi"]
    lines = [
        "sudo: ann : TTY=pts/0 ; PWD=/ ; USER=root ; COMMAND=/bin/nc -e /bin/sh -c a b",
        "sshd[7]: Connection closed by authenticating user root 10.0.0.7 port 50122 [preauth]",
        "sshd[7]: Failed password for root from 10.0.0.7 port 50122 ssh2",
    ]
    assert titles(read("".join(f"{TIME} web1 {line}\n" for line in lines))) == [
        ("elevation", "shell"),
        ("match", "closed"),
    ]


def test_the_products_records(read):
    changed = {"pendingModifiedValues": {"masterUserPassword": "x-secret-x"}}
    call = products.cloudtrail() | {"eventName": "ModifyDBInstance", "eventSource": "rds.amazonaws.com"}
    call |= {"requestParameters": {"dBInstanceIdentifier": "db1"}, "responseElements": changed}
    audit = {"activityDateTime": TIME, "activityDisplayName": "Read BitLocker key", "result": "success"}
    audit |= {"initiatedBy": {"user": {"userPrincipalName": "ann@corp.example"}}}
    audit |= {"targetResources": [{"modifiedProperties": [{"newValue": "other"}, {"newValue": "a vault"}]}]}
    setting = {"name": "CHANGE_APPLICATION_SETTING", "parameters": [{"name": "SETTING_NAME", "value": "Guard"}]}
    records = {
        "call": call,
        "role": audit,
        "console": products.okta()
        | {"eventType": "user.session.access_admin_app", "target": [{"displayName": "Admin Console"}]},
        "cmdlet": products.microsoft_365()
        | {"Operation": "Add-FederatedDomain", "Workload": "Exchange", "ResultStatus": "True"},
        "setting": products.workspace() | {"id": {"time": TIME, "applicationName": "admin"}, "events": [setting]},
        "bypass": products.duo() | {"reason": "bypass_user"},
        "desktop": {"ts": 1750440017.0, "uid": "C1", "id.orig_h": "203.0.113.9", "security_protocol": "RDP"},
    }
    for title, record in records.items():
        for content in written(record)[:2]:
            [found] = read(content, again=title != "call")
            assert list(found[1]) == [title] and "x-secret-x" not in str(found)
    assert read(logs.json_lines([call]), again=False)[0][0][1::2] == [products.ADDRESS, "CloudTrail ModifyDBInstance"]
    assert not read(logs.json_lines([call | {"errorCode": "AccessDenied"}]))


def test_a_mapped_start_matches_and_its_details_pose_as_no_match(read):
    source = {"event_type": "process", "details": {"command_line": "line", "parent": "by", "matches": "note"}}
    row = {"time": TIME, "host": "ws1", "user": "ann", "process": "C:\\rundll32.exe", "by": "explorer.exe", "note": "x"}
    table = logs.table([row | {"line": "rundll32 a"}, row | {"line": "rundll32 MiniDump"}])
    [(names, ways, details, _)] = read(table, again=False, sources={"own": source})
    assert (names[0], ways["start"]["command"], details["matches (detail)"]) == ("process", "rundll32 minidump", "x")


def test_parse_prints_the_matches_of_duplicates_and_of_answered_prompts(home):
    (home / "decades.toml").write_text(f"[sigma]\nstarter = false\nrules = ['{RULES}']\n")
    (home / "starts.xml").write_text(logs.xml(DUMP | {"data": DUMP["data"] | {"CommandLine": "a"}}) + logs.xml(DUMP))
    [start] = logs.detailed(home / "starts.xml")
    assert (start["matches"], start["matched"]) == (["00000000-0000-4000-8000-000000000000"], ['"start" by Ann'])
    assert "MiniDump" in start["details"]["command_line"]
    assert ["matches" in one for one in logs.parsed(home / "starts.xml", "--all")] == [False, True]

    orphan = DUMP | {"data": DUMP["data"] | {"ParentProcessName": "", "CommandLine": "net user bob hunter2hunter2"}}
    (home / "starts.xml").write_text(logs.xml(DUMP) + logs.xml(orphan))
    [start] = logs.parsed(home / "starts.xml")
    assert sorted(start["matched"]) == ['"secret" by Ann', '"start" by Ann']

    (home / "entra.jsonl").write_text(logs.json_lines([products.entra_step(0, 50074), products.entra_step(9, 0)]))
    prompt, success = logs.parsed(home / "entra.jsonl")
    assert (prompt["type"], prompt["user"], prompt["matched"], success["type"]) == (
        "match",
        "?",
        ['"prompt" by Ann'],
        "sign_in",
    )


def test_which_log_sources_can_be_read():
    assert all(map(can_read, [LogSource("windows", "ps_script"), LogSource("windows", "", "any"), LogSource("linux")]))
    assert not any(map(can_read, [LogSource("windows", "file_access"), LogSource("macos"), LogSource("", "proxy")]))


def test_real_evtx_gives_sysmons_other_events(read, real_data):
    read((real_data / "formats/evtx/beats_sysmon9.evtx").read_bytes())
    assert {"DestinationIp", "Initiated"} <= read.log_sources[LogSource("windows", "network_connection", "sysmon")]
