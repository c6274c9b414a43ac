"""Writes changes as Windows and Microsoft 365 log them, and Linux's process starts as auditd does."""

import re
import shlex
import uuid
import zlib
from datetime import datetime
from xml.sax.saxutils import escape

import orjson

from decades.evaluation.simulators.office import journal
from decades.evaluation.simulators.office.journal import Change, MailboxChange, Start
from decades.evaluation.simulators.office.programs import SYSTEM

DOMAIN = "CORP"
PERSON = re.compile(r"(?:u|first\.last)(\d+)")
"""Finds a person's number, which gives the SID, under the old name or the new one."""
_DOMAIN_CLASS, _DOMAIN_OBJECT = "{19195a5b-6da0-11d0-afd3-00c04fd930c9}", "{5d0c7e52-8a41-4b6f-9c13-e27b90a4f6d8}"
_TENANT = "7b1e4c09-52d3-4f8a-a6e0-3c9d18f2b745"


def sid(name: str) -> str:
    if person := PERSON.fullmatch(name):
        return f"S-1-5-21-1-2-3-{1000 + int(person[1])}"
    return f"S-1-5-21-1-2-3-{512 if name == 'Domain Admins' else 1_000_000 + zlib.crc32(name.encode()) % 9_000_000}"


def windows_change(event: Change) -> dict[str, str]:
    """Return the data of the change's event in the Security log."""
    is_system = event.account == SYSTEM
    subject = {
        "SubjectUserSid": "S-1-5-18" if is_system else sid(event.account),
        "SubjectUserName": f"{event.host.upper()}$" if is_system else event.account,
        "SubjectDomainName": DOMAIN,
        "SubjectLogonId": hex(event.logon_id),
    }
    if event.number == journal.NEW_TASK:
        return subject | {"TaskName": event.name, "TaskContent": _task(event)}
    if event.number == journal.NEW_SERVICE:
        kind = "0x1" if event.command.endswith(".sys") else "0x10"
        service = {"ServiceName": event.name, "ServiceFileName": event.command, "ServiceType": kind}
        return subject | service | {"ServiceStartType": "3", "ServiceAccount": "LocalSystem"}
    if event.number == journal.DIRECTORY_ACCESS:
        return subject | {
            "ObjectServer": "DS",
            "ObjectType": f"%{_DOMAIN_CLASS}",
            "ObjectName": f"%{_DOMAIN_OBJECT}",
            "OperationType": "Object Access",
            "HandleId": "0x0",
            "AccessList": "%%7688\t\t\t\t",
            "AccessMask": "0x100",
            "Properties": f"%%7688\t\t{{{event.name}}}\t{_DOMAIN_CLASS}",
            "AdditionalInfo": "-",
        }
    changed = event.name or event.target
    target = {"TargetUserName": changed, "TargetDomainName": DOMAIN, "TargetSid": sid(changed)}
    if event.number in (journal.JOINED_GROUP, journal.LEFT_GROUP):
        member = {"MemberName": f"CN={event.target},OU=Staff,DC=corp,DC=example", "MemberSid": sid(event.target)}
        return member | target | subject | {"PrivilegeList": "-"}
    if event.number == journal.NEW_ACCOUNT:
        names = {"SamAccountName": event.target, "UserPrincipalName": f"{event.target}@corp.example"}
        return target | subject | names | {"PrimaryGroupId": "513", "OldUacValue": "0x0", "NewUacValue": "0x15"}
    if event.number == journal.CHANGED_ACCOUNT:
        unchanged = dict.fromkeys(("SamAccountName", "OldUacValue", "NewUacValue", "UserAccountControl"), "-")
        return target | subject | unchanged | {"PasswordLastSet": "%%1794"}
    return target | subject


def mailbox_change(event: MailboxChange, time: str) -> str:
    """Write a record of the unified audit log, as the Management Activity API gives it."""
    parameters, port = dict(event.parameters), 10_000 + zlib.crc32(time.encode()) % 50_000
    mailbox = parameters.get("Identity", event.account).partition("@")[0]
    user_key = f"10032000{zlib.crc32(event.account.encode()):08X}"
    fields = {
        "CreationTime": time.removesuffix("Z"),
        "Id": str(uuid.uuid5(uuid.NAMESPACE_OID, f"{time} {event.account} {event.parameters}")),
        "Operation": event.operation,
        "OrganizationId": _TENANT,
        "RecordType": 1,
        "ResultStatus": "True",
        "UserKey": user_key,
        "UserType": 2,
        "Version": 1,
        "Workload": "Exchange",
        "ClientIP": f"[{event.address}]:{port}" if ":" in event.address else f"{event.address}:{port}",
        "ObjectId": f"{mailbox}\\{parameters['Name']}" if "Name" in parameters else mailbox,
        "UserId": f"{event.account}@corp.example",
        "ExternalAccess": False,
        "OrganizationName": "corp.onmicrosoft.com",
        "OriginatingServer": "AM0PR01MB4321 (15.20.8335.010)",
        "Parameters": [{"Name": name, "Value": value} for name, value in event.parameters],
        "SessionId": str(uuid.uuid5(uuid.NAMESPACE_OID, f"{time[:10]} {event.account} {event.address}")),
    }
    return orjson.dumps(fields).decode()


def execve(event: Start, at: datetime) -> str:
    """Write the SYSCALL and EXECVE records of a start, in auditd's enriched format."""
    person, words = PERSON.fullmatch(event.account), shlex.split(event.command)
    uid = 1000 + int(person[1]) if person else 0
    header = f"node={event.host} type={{}} msg=audit({at.timestamp():.3f}:{zlib.crc32(repr(event).encode()) >> 8}):"
    ids = " ".join(f"{name}={uid}" for name in ("auid", "uid", "gid", "euid", "suid", "fsuid", "egid", "sgid", "fsgid"))
    names = " ".join(f'{name}="{event.account}"' for name in ("AUID", "UID", "GID", "EUID"))
    call = (
        f"arch=c000003e syscall=59 success=yes exit=0 a0=55d0c8 a1=55d0d0 a2=55d0e8 a3=8 items=2 "
        f"ppid={event.parent_id} pid={event.process_id} {ids} tty={'pts0' if person else '(none)'} "
        f'ses={event.logon_id % 100_000} comm="{words[0].rpartition("/")[2]}" exe="{event.program}" key="exec"'
        f"\x1dARCH=x86_64 SYSCALL=execve {names}"
    )
    arguments = " ".join(f"a{place}={_audit_text(word)}" for place, word in enumerate(words))
    return f"{header.format('SYSCALL')} {call}\n{header.format('EXECVE')} argc={len(words)} {arguments}"


def _audit_text(word: str) -> str:
    return word.encode().hex().upper() if " " in word or '"' in word else f'"{word}"'


def _task(event: Change) -> str:
    program, *arguments = shlex.split(event.command, posix=False)
    return (
        '<?xml version="1.0" encoding="UTF-16"?>'
        '<Task version="1.2" xmlns="http://schemas.microsoft.com/windows/2004/02/mit/task">'
        f'<RegistrationInfo><URI>{escape(event.name)}</URI></RegistrationInfo><Actions Context="Author"><Exec>'
        f"<Command>{escape(program)}</Command><Arguments>{escape(' '.join(arguments))}</Arguments>"
        "</Exec></Actions></Task>"
    )
