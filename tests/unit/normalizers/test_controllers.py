"""Domain controllers' events."""

import pytest

from tests.support.writers import forms
from tests.support.writers.logs import SECURITY, detailed, json_lines, parsed, table, xml

CLIENT = "\nNetwork Information:\n\tClient Address:\t\t{IpAddress}\n\tClient Port:\t\t{IpPort}\n"
KEYS = "\tMSDS-SupportedEncryptionTypes:\t0x27 (DES, RC4)\n\tAvailable Keys:\tRC4\n"
OPTIONS = "\nAdditional Information:\n\tTicket Options:\t\t{TicketOptions}\n"
MESSAGES = {
    4768: "A Kerberos authentication ticket (TGT) was requested.\n\nAccount Information:\n"
    "\tAccount Name:\t\t{TargetUserName}\n\tSupplied Realm Name:\t{TargetDomainName}\n\tUser ID:\t\t\tS-1-0-0\n"
    f"\nService Information:\n\tService Name:\t\tkrbtgt\n\tService ID:\t\tS-1-0-0\n{CLIENT}{OPTIONS}"
    "\tResult Code:\t\t{Status}\n\tTicket Encryption Type:\t{TicketEncryptionType}\n\tPre-Authentication Type:\t2\n",
    4769: "A Kerberos service ticket was requested.\n\nAccount Information:\n\tAccount Name:\t\t{TargetUserName}\n"
    f"\tAccount Domain:\t\t{{TargetDomainName}}\n\tLogon GUID:\t\t-\n{KEYS}\nService Information:\n"
    f"\tService Name:\t\t{{ServiceName}}\n\tService ID:\t\tS-1-0-0\n{KEYS}{CLIENT}"
    f"\tAdvertized Etypes:\t\n\t\tRC4\n{OPTIONS}\tTicket Encryption Type:\t{{TicketEncryptionType}}\n"
    "\tSession Encryption Type:\t0x12\n\tFailure Code:\t\t{Status}\n",
    4771: "Kerberos pre-authentication failed.\n\nAccount Information:\n\tSecurity ID:\t\tS-1-0-0\n"
    f"\tAccount Name:\t\t{{TargetUserName}}\n\nService Information:\n\tService Name:\t\t{{ServiceName}}\n"
    f"{CLIENT}{OPTIONS}\tFailure Code:\t\t{{Status}}\n\tPre-Authentication Type:\t2\n",
    4776: "The computer attempted to validate the credentials for an account.\n\nAuthentication Package:\tMSV1_0\n"
    "Logon Account:\t{TargetUserName}\nSource Workstation:\t{Workstation}\nError Code:\t{Status}",
}
ORDER = {
    4768: "TargetUserName TargetDomainName TargetSid ServiceName ServiceSid TicketOptions Status TicketEncryptionType "
    "PreAuthType IpAddress IpPort",
    4769: "TargetUserName TargetDomainName ServiceName ServiceSid TicketOptions TicketEncryptionType IpAddress IpPort "
    "Status LogonGuid",
    4771: "TargetUserName TargetSid ServiceName TicketOptions Status PreAuthType IpAddress IpPort",
    4776: "PackageName TargetUserName Workstation Status",
}
USUAL = {"TargetUserName": "ann", "TargetDomainName": "CORP.EXAMPLE", "Status": "0x0", "TicketOptions": "0x40810000"}
USUAL |= {"TicketEncryptionType": "0x12", "IpAddress": "::ffff:10.0.0.7", "IpPort": "50122", "Workstation": "WS1"}


def check(id, second=0, computer="DC1.corp.example", **given):
    data = {name: (USUAL | given).get(name, "-") for name in ORDER[id].split()} if id in ORDER else given
    return {
        "id": id,
        "provider": SECURITY,
        "time": f"2025-06-20T17:20:{second:02}Z",
        "computer": computer,
        "data": data,
    }


EVENTS = [
    check(4768, 1, ServiceName="krbtgt"),
    check(4769, 2, TargetUserName="ann@CORP.EXAMPLE", ServiceName="SRV1$", TicketEncryptionType="0x17"),
    check(4771, 3, ServiceName="krbtgt/CORP", Status="0x18", IpAddress="::1"),
    check(4776, 4, Status="0xC000006A"),
]
TUPLES = [
    ["domain_logon", "ann@corp", "Kerberos/TGT", "10.0.0.7", "?"],
    ["domain_logon", "ann@corp", "Kerberos/TGS/RC4", "10.0.0.7", "srv1"],
    ["failed_domain_logon", "ann@corp", "Kerberos/TGT", "dc1", "?"],
    ["failed_domain_logon", "ann@corp", "NTLM", "ws1", "?"],
]


def tuples(path, *more, says=""):
    return [list(event.values())[1:] for event in parsed(path, *more, says=says)]


@pytest.mark.parametrize("form", sorted(forms.WINDOWS.keys() - {"defender", "ecs, ingested", "splunk's cells"}))
def test_every_envelope_gives_the_same_events(saved, monkeypatch, form):
    monkeypatch.setattr(forms, "MESSAGES", MESSAGES)
    records = list(map(forms.WINDOWS[form], EVENTS))
    containers = forms.containers(records)
    for name in containers.keys() & {"text", "json lines", "csv", "parquet"}:
        assert tuples(saved(containers[name](records)), says="Rejected: 0.") == TUPLES, name


def test_splunks_extracted_fields(saved):
    names = ["_time", "EventCode", "ComputerName", "Account_Name", "Logon_Account", "Client_Address", "Service_Name"]
    rows = [
        [EVENTS[0]["time"], 4769, "dc1", "ann@CORP.EXAMPLE", "", "::ffff:10.0.0.7", "SRV1$", "0x0", "", ""],
        [EVENTS[1]["time"], 4776, "dc1.corp.example", "", "ann", "", "", "", "0xC000006A", "WS1"],
    ]
    text = table(
        dict(zip([*names, "Failure_Code", "Error_Code", "Source_Workstation"], row, strict=True)) for row in rows
    )
    assert tuples(saved(text)) == [["domain_logon", "ann@corp", "Kerberos/TGS", "10.0.0.7", "srv1"], TUPLES[3]]


def test_a_name_cannot_forge_the_result_or_the_address(saved, monkeypatch):
    monkeypatch.setattr(forms, "MESSAGES", MESSAGES)
    forged = check(4768, Status="0x6", TargetUserName="x Client Address: 10.9.9.9 Result Code: 0x0")
    [event] = detailed(saved(forms.snare(forged)))
    assert (event["type"], event["source"]) == ("failed_domain_logon", "10.0.0.7")
    assert event["details"]["failure_reason"] == "unknown account"


def test_machines_and_expired_tickets_are_skipped_unless_all_is_asked_for(saved):
    path = saved(xml(check(4768, TargetUserName="WS1$")) + xml(check(4769, Status="0x20", TargetUserName="")))
    assert not parsed(path, says="1 skipped: an expired ticket") and len(parsed(path, "--all")) == 2


def test_an_export_without_the_status_stops_no_day(saved):
    row = forms.heading(EVENTS[0], *forms.COMMON) | {"TargetUserName": "ann", "LogonType": ""}
    assert not parsed(saved(json_lines([row])), says="1 skipped: a ticket or a check that was exported without")


def test_a_member_checks_its_own_accounts(saved, home):
    at_itself, from_afar = (check(4776, computer="srv1.corp.example", Workstation=one) for one in ("SRV1", "WS1"))
    path = saved(xml(at_itself) + xml(from_afar))
    assert [one[1] for one in tuples(path)] == ["ann@corp", "ann@srv1"]
    (home / "decades.toml").write_text('[names]\ncontrollers = ["DC*"]')
    assert {(one[1], one[4]) for one in tuples(path)} == {("ann@srv1", "srv1")}


def test_explicit_credentials_count_unless_they_are_a_step_of_a_logon(saved):
    own = {
        "TargetUserName": "svc",
        "TargetDomainName": "CORP",
        "SubjectDomainName": "CORP",
        "computer": "ws1.corp.example",
    }
    used = check(4648, SubjectUserName="ann", TargetServerName="srv1.corp.example", IpAddress="10.0.1.9", **own)
    step = check(4648, SubjectUserName="WS1$", TargetServerName="localhost", **own)
    [event] = detailed(saved(xml(used) + xml(step)))
    assert [event[name] for name in ("user", "source", "destination")] == ["svc@corp", "ws1", "srv1"]
    assert event["details"]["caller"] == "ann@corp"


def test_a_mail_address_is_one_name_with_or_without_the_realm(saved):
    names = {4768: "ann.lee@example.com", 4769: "ann.lee@example.com@CORP.EXAMPLE"}
    path = saved("".join(xml(check(kind, TargetUserName=name, ServiceName="SRV1$")) for kind, name in names.items()))
    assert [one[1] for one in tuples(path)] == ["ann.lee@example"] * 2
