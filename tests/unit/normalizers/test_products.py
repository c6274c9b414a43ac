"""Identity providers, Zeek and OCSF."""

import json

import pyarrow as pa
import pyarrow.parquet as pq
import pytest
from mmdb_writer import MMDBWriter
from netaddr import IPSet

from decades import settings
from decades.sources.batch import Keep
from decades.sources.masking import Masker
from decades.sources.pipeline import kept_details, reading
from decades.sources.transport import locations
from tests.support.writers import forms, products
from tests.support.writers.logs import detailed, json_lines, logon, parsed, table, xml
from tests.support.writers.products import ADDRESS, SIGN_INS, TIME, cloudtrail, duo, entra, microsoft_365, ocsf, okta

TOKEN = "IQoJb3JpZ2luX2VjE/aCXVzLWVhc3QtMSJH+MEUCIQD"


def told(path, *fields, more=()):
    return [tuple(event.get(field) for field in fields) for event in parsed(path, *more)]


@pytest.mark.parametrize("provider", SIGN_INS, ids=lambda one: one.__name__)
def test_a_sign_in_is_the_same_whoever_logged_it_and_whatever_holds_it(saved, provider):
    expected = [(TIME[:19], kind, "ann@corp", ADDRESS, "Wiki") for kind in ("failed_sign_in", "sign_in")]
    records, tried = [provider(), provider(fails=True)], set()
    ways = [(records, write) for write in (forms.JSON | forms.TABLES).values()]
    for wrap in forms.WRAPPERS.values():
        wrapped = [wrap(record, {"time": TIME}) for record in records]
        ways.append((wrapped, forms.TEXT["text"] if isinstance(wrapped[0], str) else json_lines))
    for some, write in ways:
        events = parsed(saved(write(some)), says="Rejected: 0.")
        found = [(one["time"][:19], one["type"], one["user"], one["source"], one["application"]) for one in events]
        assert found == expected, write(some)
        tried |= {(one["client"], one["country"]) for one in events}
    [(client, country)] = tried
    assert client == ("?" if "workspace" in provider.__name__ else "Windows/Chrome") and country in ("GB", "?")


@pytest.mark.parametrize(
    "record",
    [
        entra() | {"status": {"errorCode": 70044}},
        entra() | {"status": {"errorCode": 50076}, "isInteractive": False},
        products.azure_monitor()
        | {"category": "AuditLogs", "properties": {"result": "success"}, "RecordType": 8}
        | {"CreationTime": TIME},
        okta() | {"eventType": "user.account.update_password"},
        okta() | {"eventType": "policy.evaluate_sign_on", "outcome": {"result": "ALLOW"}},
        duo() | {"event_type": "enrollment"},
        microsoft_365() | {"Operation": "FileAccessed"},
        microsoft_365(fails=True) | {"LogonError": "FlowTokenExpired"},
        microsoft_365() | {"LogonError": "KmsiInterrupt"},
        cloudtrail() | {"eventName": "PutObject", "requestParameters": entra()},
        cloudtrail() | {"userIdentity": {"type": "AWSService"}},
        products.workspace() | {"events": {"name": "login_challenge"}},
        ocsf() | {"activity_id": 2},
        {"Records": []},
        {"@odata.context": "https://graph.example/signIns", "value": []},
        {"kind": "admin#reports#activities", "etag": "a"},
    ],
)
def test_what_is_no_sign_in_is_skipped(saved, record):
    assert not parsed(saved(json_lines([record])), says="Rejected: 0.")


def test_a_request_that_succeeded_is_a_failure_if_it_has_a_logon_error(saved):
    records = [microsoft_365() | {"LogonError": error} for error in ("None", "IdsLocked")]
    assert told(saved(json_lines(records)), "type") == [("failed_sign_in",), ("sign_in",)]


@pytest.mark.parametrize(
    ("record", "kind"),
    [
        (cloudtrail() | {"errorCode": "success"}, "sign_in"),
        (
            products.cloudtrail_ingested() | {"event": {"action": "ConsoleLogin", "outcome": "failure"}},
            "failed_sign_in",
        ),
        (products.cloudtrail_ingested() | {"event": {"action": "ConsoleLogin", "outcome": "success"}}, "sign_in"),
        (entra() | {"status": "class Status {\n  ErrorCode: 50126\n}"}, "failed_sign_in"),
    ],
)
def test_a_result_is_read_as_a_tool_has_rewritten_it(saved, record, kind):
    assert told(saved(json_lines([record])), "type") == [(kind,)]


def _suspicious(record):
    record["events"][0]["parameters"][0]["boolValue"] = True
    return record


@pytest.mark.parametrize(
    ("record", "risk"),
    [
        (entra() | {"riskLevelDuringSignIn": "low", "riskLevelAggregated": "high"}, "high"),
        (entra() | {"riskLevelDuringSignIn": "hidden", "riskLevelAggregated": "none"}, None),
        (entra() | {"riskLevelDuringSignIn": "high", "riskState": "confirmedSafe"}, None),
        (okta() | {"debugContext": {"debugData": {"risk": "{reasons=Anomalous Location, level=MEDIUM}"}}}, "medium"),
        (okta() | {"debugContext": {"debugData": {"logOnlySecurityData": '{"risk":{"level":"HIGH"}}'}}}, "high"),
        (_suspicious(products.workspace()), "medium"),
        (products.workspace(), None),
    ],
)
def test_a_sign_in_has_its_providers_risk(saved, record, risk):
    assert detailed(saved(json_lines([record])))[0]["details"].get("risk") == risk


def test_a_cell_that_is_cut_off_keeps_its_whole_fields(saved):
    row = products.purview()
    row["AuditData"] = row["AuditData"][:-40]
    assert told(saved(table([row])), "user", "source") == [("ann@corp", ADDRESS)]


@pytest.mark.parametrize(
    ("identity", "user"),
    [
        ({"type": "Root", "accountId": "1111"}, "root@1111"),
        ({"type": "IAMUser", "userName": "HIDDEN_DUE_TO_SECURITY_REASONS"}, "?"),
        ({"arn": "arn:aws:sts::1111:assumed-role/web/i-0abc1234def567890", "accountId": "1111"}, "web@1111"),
        (
            {"type": "AWSAccount", "principalId": "AROAEXAMPLE:ann@corp.example", "accountId": "2222"},
            "aroaexample@2222",
        ),
    ],
)
def test_who_signs_in_to_aws(saved, identity, user):
    record = cloudtrail() | {"eventName": "ConsoleLogin", "responseElements": {"ConsoleLogin": "Failure"}}
    assert told(saved(json.dumps(record | {"userIdentity": identity})), "type", "user") == [("failed_sign_in", user)]


def test_a_record_that_comes_twice_counts_once_and_two_in_a_second_are_two(saved):
    assert len(parsed(saved(json_lines([entra(id="a"), entra(id="b"), entra(id="a")])))) == 2


@pytest.mark.parametrize(
    "write",
    [
        json_lines,
        lambda records: json.dumps(records, indent=2, separators=(",", " : ")).replace("/", "\\/"),
        forms.TABLES["csv"],
        lambda records: json_lines({"_raw": json.dumps(one)} for one in records),
        lambda records: json_lines(records) + json.dumps(records[0])[:-5] + "\n",
    ],
)
def test_no_token_is_kept(saved, write):
    record = cloudtrail() | {
        "responseElements": {"credentials": {"sessionToken": TOKEN, "secretAccessKey": TOKEN[::-1]}}
    }
    record |= {"additionalEventData": {"LoginTo": f"https://a.example/?code={TOKEN[:17]}x"}}
    [file] = locations.at(str(saved(write([record]))))
    [batch] = reading.read(file, settings.load(), keep=Keep.ORIGINAL)
    originals = kept_details.masked_originals(batch.evidence["original"].combine_chunks(), Masker()).to_pylist()
    kept = str([originals, batch.evidence["details"].to_pylist(), batch.rejected])
    assert ADDRESS in originals[0] and not any(part in kept for part in (TOKEN[:12], TOKEN[-7:], TOKEN[::-1][:7]))


def test_aliases_give_a_person_one_name(saved, home):
    (home / "aliases.csv").write_text('Account;Mail;Linux\n"CORP\\alee";Ann.Lee@example.com;ann\n', "utf-16")
    (home / "decades.toml").write_text('[names]\naliases = "aliases.csv"')
    (home / "inbox/cloud").write_text(json.dumps(entra(user="ann.lee@example.com")))
    (home / "inbox/windows").write_text(xml(logon("ALee")))
    (home / "inbox/linux").write_text(f"{TIME} web1 sudo: ann : TTY=pts/0 ; USER=root ; COMMAND=/bin/ls\n")
    assert told(home / "inbox", "user") == [("alee@corp",)] * 3


def test_a_database_fills_in_what_the_log_does_not_say(saved, home):
    records = {"country": {"country": {"iso_code": "SE"}}, "asn": {"autonomous_system_number": 64500}}
    for name, record in records.items():
        (writer := MMDBWriter()).insert_network(IPSet([f"{ADDRESS}/32", "10.0.0.0/8"]), record)
        writer.to_db_file(str(home / f"{name}.mmdb"))
    (home / "decades.toml").write_text('[names]\ngeography = ["country.mmdb", "asn.mmdb"]')
    others = [entra(address=address, user="bob") | {"location": None} for address in ("10.0.0.7", "2001:db8::1")]
    found = told(saved(json_lines([entra(), microsoft_365(), *others])), "country", "operator")
    assert found == [("GB", "AS64500"), ("SE", "AS64500"), ("?", "?"), ("?", "?")]
    [ssh] = detailed(saved(f"{TIME} web1 sshd[1]: Accepted password for ann from {ADDRESS} port 5 ssh2\n"))
    assert (ssh["details"]["country"], ssh["details"]["operator"]) == ("SE", "AS64500")
    (home / "asn.mmdb").write_text("network,number\n")
    assert not parsed(saved(json.dumps(entra())), says="asn.mmdb is no database in MaxMind's format")


def test_a_mapped_source_may_be_sign_ins_and_goes_before_a_product(saved, home):
    (home / "decades.toml").write_text(
        '[sources.own]\nevent_type = "sign_in"\ntime = "published"\nconstants = { application = "vpn" }\n'
        'columns = { user = "actor.alternateId", source = "client.ipAddress" }'
    )
    assert told(saved(json.dumps(okta())), "user", "client", "application") == [("ann@corp", "?", "vpn")]


ZEEK = {
    "kerberos": [
        {"request_type": "TGS", "client": "ann/CORP.EXAMPLE", "service": "cifs/srv1.corp.example", "success": True},
        {"request_type": "AS", "client": "ann/CORP", "success": False, "error_msg": "KDC_ERR_PREAUTH_REQUIRED"},
        {"request_type": "AS", "client": "bob/CORP", "service": "krbtgt/CORP", "success": False},
        {"request_type": "TGS", "success": True},
    ],
    "ntlm": [{"username": "ann", "domainname": "CORP", "hostname": "WS1", "success": False}],
    "ssh": [{"auth_attempts": 3, "auth_success": True}, {"auth_attempts": 0}],
    "rdp": [{"cookie": cookie, "result": "encrypted"} for cookie in ("CORP\\ann", "-")],
}
SEEN_BY_ZEEK = {
    "kerberos": [("domain_logon", "ann@corp", "srv1"), ("failed_domain_logon", "bob@corp", "?")],
    "ntlm": [("failed_logon", "ann@corp", "10.0.1.9")],
    "ssh": [("remote_logon", "?", "10.0.1.9")],
    "rdp": [],
}


@pytest.mark.parametrize("log", ZEEK)
def test_zeek_as_json_and_as_tsv(saved, log):
    records = [
        {"ts": 1750440017.25, "uid": "C1", "id.orig_h": "10.0.0.7", "id.resp_h": "10.0.1.9"} | one for one in ZEEK[log]
    ]
    names = list(dict.fromkeys(name for record in records for name in record))
    cells = [
        [{"True": "T", "False": "F"}.get(cell := str(one.get(name, "-")), cell) for name in names] for one in records
    ]
    lines = [
        "#separator \\x09",
        "\t".join(["#fields", *names]),
        *("\t".join(row).replace("\\", "\\\\") for row in cells),
    ]
    for text in (json_lines(records), "\n".join(lines) + "\n#close\t2025\n"):
        assert told(saved(text), "type", "user", "destination") == SEEN_BY_ZEEK[log]


def test_ocsf_gives_the_events_of_the_log_that_it_was_made_from_also_in_parquet(saved, tmp_path):
    original = parsed(saved(xml(logon(time=TIME)) + xml(forms.start(time=TIME))))
    heading = {"activity_id": 1, "time": 1750440017000, "status_id": 1, "device": {"hostname": "srv1.corp.local"}}
    ann = {"name": "ann", "domain": "CORP"}
    records = [
        heading
        | {"class_uid": 3002, "user": ann, "logon_type_id": 3, "auth_protocol_id": 1}
        | {"src_endpoint": {"hostname": "WS1", "ip": "-"}, "dst_endpoint": {"hostname": "srv1"}},
        heading | {"class_uid": 1007, "actor": {"user": ann}, "process": {"file": {"path": "C:\\Windows\\cmd.exe"}}},
    ]
    pq.write_table(pa.Table.from_struct_array(pa.array(records)), tmp_path / "lake")
    assert parsed(saved(json_lines(records))) == parsed(tmp_path / "lake") == original


def test_ocsf_from_linux_has_each_hosts_own_root(saved):
    heading, root = {"activity_id": 1, "time": 1750440017000, "status_id": 1}, {"name": "root"}
    records = [
        heading | {"class_uid": 3002, "user": root, "dst_endpoint": {"hostname": "web1", "svc_name": "sshd"}},
        heading | {"class_uid": 1007, "device": {"hostname": "web1"}, "process": {"user": root, "name": "id"}},
    ]
    assert told(saved(json_lines(records)), "type", "user") == [("local_logon", "root@web1"), ("process", "root@web1")]
