"""Who a name is, within one reading."""

from uuid import UUID

import pytest

from decades.sources.normalizers import name_tables
from tests.support.writers import products
from tests.support.writers.logs import detailed, json_lines, logon, nxlog, parsed, table, xml
from tests.support.writers.products import cloudtrail, duo, entra, entra_step, microsoft_365, okta

ANN, OTHER = "S-1-5-21-1-2-3-1104", "S-1-5-21-1-2-3-2000"
GUIDS = "0f0e0d0c-0b0a-4908-8706-050403020100", "11111111-2222-4333-8444-555555555555"


def at(minute):
    return f"2025-06-20T10:{minute:02}:00Z"


@pytest.fixture
def names(saved):
    def read(records, field="user", *options):
        return [one.get(field) for one in parsed(saved(json_lines(records)), *options)]

    return read


def windows(user, sid, minute, **more):
    return nxlog(logon(user, time=at(minute), **{"TargetUserSid": sid} | more))


def test_a_renamed_account_keeps_its_label_also_where_the_log_has_no_sid(names):
    records = [windows("ann", ANN, 1), windows("ann.lee", "-", 2), windows("ann.lee", ANN, 3)]
    assert names(records) == names(records[::-1]) == ["ann@corp"] * 3


def test_a_new_account_under_an_old_name_is_another_from_then_on(names):
    records = [windows("ann", sid, minute) for minute, sid in enumerate([ANN, "-", OTHER, "-", ANN])]
    assert names(records) == ["ann@corp", "ann@corp", "ann~2@corp", "ann~2@corp", "ann@corp"]


def test_the_local_accounts_of_cloned_hosts_stay_apart(names):
    records = [windows("admin", ANN, n, computer=f"srv{n}.corp.local", TargetDomainName=f"SRV{n}") for n in (1, 2)]
    assert names(records) == ["admin@srv1", "admin@srv2"]


def test_a_sid_that_a_scrubbed_export_gives_to_everyone_joins_nobody(names):
    assert names([windows(f"u{n}", ANN, n) for n in range(6)]) == [f"u{n}@corp" for n in range(6)]


def test_a_failure_takes_no_name_from_its_owner(names):
    stranger = entra(fails=True, user="ann@corp.net", time=at(1)) | {"userId": GUIDS[1]}
    assert names([stranger, entra(time=at(2)) | {"userId": GUIDS[0]}]) == ["ann@corp.net", "ann@corp"]


def test_entras_sid_is_the_accounts_id(names):
    sid = "S-1-12-1-252579084-1225263882-67438215-66051"
    on_a_host = windows("AnnLee", sid, 1, TargetDomainName="AzureAD")
    assert names([on_a_host, entra(time=at(2)) | {"userId": GUIDS[0]}]) == ["ann@corp"] * 2


PROVIDERS = {
    "Entra ID": lambda user, id, n: entra(user=user, time=at(n), id=str(n)) | {"userId": id},
    "Microsoft 365": lambda user, id, n: microsoft_365() | {"UserId": user, "UserKey": id, "CreationTime": at(n)},
    "Okta": lambda user, id, n: okta() | {"actor": {"alternateId": user, "id": id}, "published": at(n)},
    "Duo": lambda user, id, n: duo() | {"user": {"name": user, "key": id}, "isotimestamp": at(n)},
    "Google": lambda user, id, n: (
        products.workspace() | {"actor": {"email": user, "profileId": id}, "id": {"time": at(n)}}
    ),
}


@pytest.mark.parametrize("sign_in", PROVIDERS.values(), ids=PROVIDERS)
def test_a_providers_id_outlasts_a_rename_and_parts_namesakes(names, sign_in):
    ours, theirs = GUIDS
    told = [("ann@corp.example", ours), ("ann.lee@corp.example", ours), ("ann@corp.net", theirs), ("ann@corp.org", "")]
    records = [sign_in(user, id, minute) for minute, (user, id) in enumerate(told)]
    assert names(records) == ["ann@corp", "ann@corp", "ann@corp.net", "ann@corp.org"]


def test_a_guest_who_comes_first_leaves_the_short_name_to_the_site(names):
    guest = entra(user="ann@corp.net", time=at(1)) | {"userId": GUIDS[1], "userType": "guest"}
    assert names([guest, windows("ann", "-", 2)]) == ["ann@corp.net", "ann@corp"]


def test_aws_goes_by_the_account_and_never_by_a_name_that_the_caller_chose(names):
    def caller(minute, account, kind, path, principal, **more):
        arn = f"arn:aws:sts::{account}:{path}"
        who = {"type": kind, "accountId": account, "arn": arn, "principalId": principal, **more}
        return cloudtrail() | {"eventTime": at(minute), "userIdentity": who}

    records = [
        caller(1, "111", "IAMUser", "user/ann", "AIDA1", userName="ann"),
        caller(2, "222", "IAMUser", "user/ann", "AIDA2", userName="ann"),
        caller(3, "111", "AssumedRole", "assumed-role/Deploy/ann", "AROA1:ann"),
        caller(4, "111", "AssumedRole", "assumed-role/Deploy/kQzXw", "AROA1:kQzXw"),
        caller(5, "111", "AWSAccount", "", "AROA1:other", arn=""),
        caller(6, "111", "AssumedRole", "assumed-role/AWSReservedSSO_Admin_1/bob", "AROA2:bob"),
    ]
    assert names(records) == ["ann", "ann@222", "deploy@111", "deploy@111", "deploy@111", "bob"]


def test_a_mapped_source_goes_by_its_sid_or_its_user_id(saved, home):
    (home / "decades.toml").write_text(
        '[sources.vpn]\nevent_type = "local_logon"\ndetails = { sid = "sid", user_id = "badge" }'
    )
    told = [("ann", ANN, ""), ("alee", ANN, ""), ("bob", "", "7"), ("robert", "", "7")]
    rows = [
        {"time": at(minute), "user": user, "auth_type": "vpn", "host": "gw", "sid": sid, "badge": badge}
        for minute, (user, sid, badge) in enumerate(told)
    ]
    assert [one["user"] for one in parsed(saved(table(rows)))] == ["ann", "ann", "bob", "bob"]


def test_a_host_loses_its_zone_only_in_the_sites_own(names, home):
    stations = ["mail.corp.local", "mail.evil.example", "srv1.evil.example", "ws7.lab.example"]
    records = [windows("ann", ANN, minute, WorkstationName=name) for minute, name in enumerate(stations)]
    assert names(records, "source") == ["mail", *stations[1:]]
    (home / "decades.toml").write_text('[names]\ndns_domains = ["lab.example"]')
    assert names(records, "source")[-1] == "ws7"


def test_one_label_in_two_zones_is_two_hosts_with_two_roots(saved):
    hosts = ["db1.prod.example", "db1.test.example"] * 2
    log = [f"{at(n)} {host} sshd[7]: Accepted password for root from 10.0.0.7 port 5\n" for n, host in enumerate(hosts)]
    found = [(one["user"], one["destination"]) for one in parsed(saved("".join(log)))]
    assert found == [("root@db1", "db1"), ("root@db1.test.example", "db1.test.example")] * 2


@pytest.mark.parametrize(
    "user, more, is_kept",
    [
        ("backdoor$", {"LogonType": "10"}, True),
        ("backdoor$", {"TargetDomainName": "SRV1"}, True),
        ("DWM-7", {}, True),
        ("WS1$", {}, False),
        ("svc-web$", {"LogonType": "5"}, False),
        ("DWM-1", {"TargetUserSid": "S-1-5-90-0-1", "LogonType": "2"}, False),
    ],
)
def test_a_name_is_no_disguise(saved, user, more, is_kept):
    assert len(detailed(saved(xml(logon(user, **more))))) == is_kept


@pytest.mark.parametrize(
    "text",
    [
        "10.0.0.7 ws9 ws9.alias  # a hosts file\n",
        "10.0.0.7,ws9\n",
        "ip,host\n10.0.0.7,ws9\0\0\0\n",
        '#TYPE Lease\n"IPAddress","ScopeId","HostName"\n'
        '"10.0.0.7","10.0.0.0","WS9.corp.example"\n"10.0.0.8","10.0.0.0",""\n',
        "Our desks\n\nName;Owner;IP address\nws9;ann;10.0.0.7\n",
    ],
)
def test_an_inventory_is_read_by_its_header(names, home, text):
    (home / "hosts").write_text(text)
    (home / "decades.toml").write_text('[names]\ninventory = "hosts"')
    assert names([windows("ann", ANN, 1, WorkstationName="-")], "source") == ["ws9"]


@pytest.mark.parametrize(
    "setting, text, says",
    [
        ("inventory", "a,b,c\n10.0.0.7,aa-bb,ws9\n", "Cannot tell the columns"),
        ("aliases", "account,mail,boss\nCORP\\ann,ann@example.com,CORP\\bob\n", "head the column 'boss' alias"),
        ("aliases", "Konto,Post,Chef\nCORP\\ann,ann@example.com,CORP\\bob\n", "looks like a header"),
        ("aliases", "account,manager\nCORP\\ann,CORP\\bob\n", "is headed alias, mail or upn"),
    ],
)
def test_a_table_whose_columns_would_be_guessed_is_refused(saved, home, setting, text, says):
    (home / "table.csv").write_text(text)
    (home / "decades.toml").write_text(f'[names]\n{setting} = "table.csv"')
    assert not parsed(saved(xml(logon())), says=says)


def test_a_manager_is_no_alias(names, home):
    (home / "people.csv").write_text("Manager,Mail,SamAccountName\nCORP\\bob,ann.lee@example.com,CORP\\ann\n")
    (home / "decades.toml").write_text('[names]\naliases = "people.csv"')
    assert names([windows("bob", OTHER, 1), entra(user="ann.lee@example.com")]) == ["bob@corp", "ann@corp"]


@pytest.mark.parametrize(
    "text, expected",
    [
        ("manager,mail,alias\nbob,ann@example.com,alee\n", {"alee": "ann@example.com"}),
        ("sAMAccountName,mail,employeeID\nann,ann@example.com,7\n", {"ann@example.com": "ann"}),
        ("account,mail,alias\nann,it@example.com,alee\nbob,IT@example.com,\n", {"alee": "ann"}),
    ],
)
def test_an_alias_never_joins_two_people(saved, text, expected):
    assert name_tables.aliases(saved(text)) == expected


def test_an_accent_that_was_saved_apart_from_its_letter_is_joined_to_it(saved):
    assert name_tables.aliases(saved("account,alias\nzoe\u0308,zlee\n")) == {"zlee": "zo\u00eb"}


def test_the_larger_domain_keeps_the_short_name_whoever_comes_first(saved):
    names = ["bob@corp.example.org", "bob@corp.example", "ann@corp.example"]
    records = [
        entra_step(n, 0) | {"userPrincipalName": one, "userId": str(UUID(int=(n + 1) << 100))}
        for n, one in enumerate(names)
    ]
    assert [one["user"] for one in parsed(saved(json_lines(records)))] == [names[0], "bob@corp", "ann@corp"]


def test_another_aws_account_cannot_name_its_session_after_one_of_ours(saved):
    [event] = parsed(saved(json_lines([cloudtrail() | {"recipientAccountId": "444455556666"}])))
    assert event["user"] == "developers@111122223333"
