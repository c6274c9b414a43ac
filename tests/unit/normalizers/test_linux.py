"""sudo, su and auditd."""

import pytest

from decades import settings
from decades.sources.batch import Keep
from decades.sources.masking import Masker
from decades.sources.pipeline import kept_details, reading
from decades.sources.transport import locations
from tests.support.writers.logs import detailed, json_lines, parsed

TIME = "2025-06-20T17:20:17Z"
SESSION = "su[7]: pam_unix(su-l:session): session opened for user root(uid=0) by ann(uid=1000)"
SU, REFUSED = ("elevation", "ann", "root", "su"), ("failed_elevation", "ann", "root", "su")
LS = ("elevation", "ann", "root", "/bin/ls")


@pytest.mark.parametrize(
    ("lines", "expected"),
    [
        (
            ["sudo:      ann : TTY=pts/0 ; PWD=/ ; USER=root ; COMMAND=/bin/ls", "sudo: ann : (command continued) x"],
            [LS],
        ),
        (["sudo[7]: ann : PWD=/ ; USER=root ; GROUP=adm ; COMMAND=/bin/ls ; USER=bob ; COMMAND=/bin/true"], [LS]),
        (
            ["sudo: ann : user NOT in sudoers ; TTY=pts/0 ; USER=root ; COMMAND=/bin/ls"],
            [("failed_elevation", *LS[1:])],
        ),
        (["sudo: message repeated 2 times: [ ann : TTY=pts/0 ; USER=root ; COMMAND=/bin/ls]"], [LS, LS]),
        (["sudo: pam_unix(sudo:session): session opened for user root by ann(uid=0)"], []),
        (["su[7]: Successful su for root by ann", "su[7]: + /dev/pts/1 ann:root", SESSION], [SU]),
        ([SESSION, "su[7]: (to root) ann on pts/0"], [SU]),
        ([SESSION], [SU]),
        (["su(pam_unix)[7]: session opened for user root by ann(uid=1000)"], [SU]),
        (["su: FAILED SU (to root) ann on pts/0", "su: FAILED su for root by ann"], [REFUSED, REFUSED]),
        (["webapp: ann : TTY=pts/0 ; USER=root ; COMMAND=/bin/ls"], []),
    ],
)
def test_each_use_of_sudo_and_su_counts_once(saved, lines, expected):
    events = parsed(saved("".join(f"{TIME} web1 {line}\n" for line in lines)), "--all", says="Rejected: 0.")
    assert [(one["type"], one["user"], one["role"], one["process"]) for one in events] == expected


def test_the_journal_knows_who_is_sudo(saved):
    entry = {"__REALTIME_TIMESTAMP": "1750440017000000", "_HOSTNAME": "web1", "SYSLOG_IDENTIFIER": "sudo"}
    entry |= {"MESSAGE": "ann : TTY=pts/0 ; USER=root ; COMMAND=/bin/ls"}
    assert len(parsed(saved(json_lines(entry | {"_COMM": one} for one in ("sudo", "logger"))), "--all")) == 1


def audit(kind, serial, text):
    return f"type={kind} msg=audit(1750440017.250:{serial}): {text}"


def call(serial, exe, how="arch=c000003e syscall=59 success=yes", who="auid=1000 uid=0"):
    return audit("SYSCALL", serial, f'{how} ppid=1 pid={serial} {who} exe="{exe}"')


def hexed(text):
    return text.encode().hex().upper()


STARTS = [
    call(1, "/bin/a") + '\x1dARCH=x86_64 SYSCALL=execve AUID="ann" UID="root"',
    call(2, "/bin/b", "arch=c00000b7 syscall=221 success=yes", "auid=4294967295 uid=0"),
    audit("EXECVE", 2, 'argc=1 a0="b"'),
    audit("EXECVE", 1, f'argc=3 a0="mysql" a1="-phunter2" a2_len=6 a2[0]={hexed("a b")}'),
    audit("EXECVE", 1, f" a2[1]={hexed(' c')}"),
    call(3, "/bin/c", "arch=c00000b7 syscall=59 success=yes"),
    call(4, "/bin/d", "arch=c000003e syscall=59 success=no"),
    call(5, "/bin/e"),
]


@pytest.mark.parametrize(
    "write",
    [
        lambda lines: "".join(f"node=web1 {line}\n" for line in lines),
        lambda lines: "".join(f"Jun 20 19:00:00 web1 audisp-syslog[9]: {line}\n" for line in lines),
        lambda lines: json_lines(
            {"@timestamp": "2025-06-21T00:00:00Z", "host": "web1", "message": one} for one in lines
        ),
    ],
)
def test_interleaved_starts_get_their_own_command_lines(saved, write):
    events = detailed(saved(write(STARTS)), says="Rejected: 0.")
    assert {(one["time"], one["host"]) for one in events} == {("2025-06-20T17:20:17.250000Z", "web1")}
    assert [(one["user"], one["process"], one["details"].get("command_line")) for one in events] == [
        ("1000@web1", "/bin/e", None),
        ("ann", "/bin/a", "mysql -p******** 'a b c'"),
        ("root@web1", "/bin/b", "b"),
    ]


def test_wazuhs_joined_lines_keep_no_password(saved):
    lines = [STARTS[0], STARTS[3], audit("PROCTITLE", 1, f"proctitle={hexed('mysql -phunter2')}")]
    alert = {"agent": {"name": "web1"}, "full_log": " ".join(lines)}
    alert |= {"data": {"audit": {"execve": {"a2": hexed("mysql -phunter2")}}}}
    [file] = locations.at(str(saved(json_lines([alert]))))
    [batch] = reading.read(file, settings.load(), keep=Keep.ORIGINAL)
    [original] = kept_details.masked_originals(batch.evidence["original"].combine_chunks(), Masker()).to_pylist()
    assert "mysql -p********" in batch.evidence["details"][0].as_py()
    assert "/bin/a" in original and "hunter2" not in original and hexed("hunter2") not in original


def test_a_session_is_one_logon_with_or_without_a_terminal(saved):
    def session(kind, number, who, result="success"):
        text = f"""pid={number} auid=1000 ses={number} msg='{who} exe="/usr/sbin/sshd" addr=10.0.0.7 res={result}'"""
        return audit(kind, number, text) + "\n"

    lines = [session("USER_START", 1, 'acct="ann"'), session("USER_LOGIN", 1, "id=1000")]
    lines += [session("USER_START", 2, 'acct="bob"'), session("USER_AUTH", 3, 'acct="eve"', "failed")]
    lines += [session("USER_LOGIN", 3, f"acct={hexed('(invalid user)')}", "failed")]
    events = parsed(saved("----\ntime->Fri Jun 20 17:20:17 2025\n" + "".join(lines)), "--all", "--host", "web1")
    assert [(one["type"], one["user"]) for one in events] == [
        ("failed_logon", "?"),
        ("remote_logon", "ann"),
        ("remote_logon", "bob"),
    ]
    assert {(one["source"], one["destination"]) for one in events} == {("10.0.0.7", "web1")}


def by_ausearch():
    lines = [
        ("EXECVE", 1, "argc=3 a0=nc a1=4444 a2=x=1 | sh"),
        ("SYSCALL", 1, "arch=x86_64 syscall=execve success=yes pid=1 auid=ann uid=root comm=x auid=bob exe=/bin/n c"),
        ("USER_CMD", 2, "pid=2 uid=ann auid=ann msg='cwd=/ cmd=/bin/ls -l /root terminal=pts/0 res=success'"),
        ("USER_LOGIN", 3, "auid=unset msg='acct=(unknown user) exe=/usr/sbin/sshd addr=10.0.0.7 res=failed'"),
    ]
    return "".join(f"----\ntype={kind} msg=audit(06/20/2025 17:20:17.250:{n}) : {text}\n" for kind, n, text in lines)


def by_elastic():
    def record(number, action, own, **more):
        return {"@timestamp": TIME, "auditd.log": {"sequence": number, **own}, "event.action": action, **more}

    start = record(1, "syscall", {"syscall": "59", "success": True, "AUID": "ann"}, process={"executable": "/bin/n c"})
    sudo = record(
        2, ["ran-command"], {"record_type": "USER_CMD", "AUID": "ann"}, process={"args": ["/bin/ls", "-l", "/root"]}
    )
    login = record(3, "user_login", {}, process={"executable": "/usr/sbin/sshd"}, source={"address": "10.0.0.7"})
    return json_lines(
        [
            start | {"host.architecture": "x86_64", "user.audit.id": "1000"},
            record(1, "execve", {}, process={"args": ["nc", "4444", "x=1 | sh"]}),
            sudo | {"event.outcome": "success", "user.audit.id": "1000"},
            login | {"event.outcome": "failure", "user.name": "(unknown user)"},
        ]
    )


@pytest.mark.parametrize("write", [by_ausearch, by_elastic])
def test_records_that_a_tool_has_decoded(saved, write):
    events = detailed(saved(write()), "--host", "web1", says="Rejected: 0.")
    assert [(one["type"], one["user"], one.get("process"), one["details"].get("command_line")) for one in events] == [
        ("elevation", "ann", "/bin/ls", "/bin/ls -l /root"),
        ("failed_logon", "?", None, None),
        ("process", "ann", "/bin/n c", "nc 4444 'x=1 | sh'"),
    ]


def test_an_older_login_has_punctuation_after_its_values(saved):
    line = audit("USER_LOGIN", 1, """msg='acct=ann: exe="/usr/sbin/sshd" (hostname=?, addr=10.0.0.7, res=success)'""")
    [event] = parsed(saved(line + "\n"), "--host", "web1")
    assert (event["type"], event["user"], event["source"]) == ("remote_logon", "ann", "10.0.0.7")
