"""Normalizes changes to Linux accounts: the messages of useradd, usermod, passwd and gpasswd, and their audit ops."""

import re
from collections.abc import Sequence
from typing import NamedTuple

from decades.sources.normalizers import changes
from decades.sources.normalizers.changes import Account, Verb
from decades.sources.normalizers.event import Details, Event, Fate, Several, filled
from decades.sources.normalizers.names import NO_COMPUTER, Names
from decades.sources.originals import ACCOUNT_PROGRAMS, OTHER_MESSAGE, Message, as_number, as_text

HINT = "|".join(ACCOUNT_PROGRAMS)
"""A line that does not match this logs no change."""
ROOTS_NUMBER = "UID 0"
"""The object where an account gets root's number, which makes it root."""
_NAME = r"[^\s'`,]+"
_TARGET = rf"['`](?P<target>{_NAME})'"
_MESSAGES = {
    rf"new user: name=(?P<target>{_NAME}), UID=(?P<uid>\d+)": Verb.CREATE_ACCOUNT,
    rf"add {_TARGET} to group ['`](?P<object>{_NAME})'": Verb.ADD_TO_GROUP,
    rf"user (?P<target>{_NAME}) added by (?P<user>{_NAME}) to group (?P<object>{_NAME})": Verb.ADD_TO_GROUP,
    rf"members of group (?P<object>{_NAME}) set by (?P<user>{_NAME}) to (?P<target>\S+)": Verb.ADD_TO_GROUP,
    rf"(?:pam_unix\([\w-]+:chauthtok\): )?password changed for (?P<target>{_NAME})": Verb.RESET_PASSWORD,
    rf"password for {_TARGET} changed by ['`](?P<user>{_NAME})'": Verb.RESET_PASSWORD,
    rf"change user {_TARGET} password$": Verb.RESET_PASSWORD,
    rf"unlock user {_TARGET} password": Verb.ENABLE_ACCOUNT,
    rf"change user name ['`](?P<old_name>{_NAME})' to {_TARGET}": Verb.RENAME_ACCOUNT,
    rf"change user {_TARGET} (?P<object>UID) from \S+ to ['`](?P<uid>\d+)'": Verb.CHANGE_ACCOUNT,
    rf"change user {_TARGET} (?P<object>GID|shell|home) from .{{0,300}} to ['`](?P<value>.*)'": Verb.CHANGE_ACCOUNT,
}
_OPERATIONS = {
    "add(?:ing)? ?user": (Verb.CREATE_ACCOUNT, ""),
    "add(?:ing)? user to group": (Verb.ADD_TO_GROUP, ""),
    "pam:chauthtok|(?:chang|updat)(?:e|ing) passw(?:or)?d": (Verb.RESET_PASSWORD, ""),
    "changing name": (Verb.RENAME_ACCOUNT, ""),
    "changing uid": (Verb.CHANGE_ACCOUNT, "UID"),
    "changing primary group": (Verb.CHANGE_ACCOUNT, "GID"),
    "changing user shell": (Verb.CHANGE_ACCOUNT, "shell"),
    "changing home dir(?:ectory)?": (Verb.CHANGE_ACCOUNT, "home"),
}


class Done(NamedTuple):
    verb: Verb
    targets: Sequence[str]
    object: str = ""
    user: str = ""
    details: Details = {}  # noqa: RUF012 - it is never changed


class AccountNormalizer:
    """Reads syslog's lines, of which few say who acted."""

    def __init__(self, names: Names) -> None:
        self._names = names

    def read(self, message: Message) -> Fate:
        if not (done := of_a_message(message.text)):
            return OTHER_MESSAGE
        if not (host := self._names.logging_host(as_text(message.computer))):
            return NO_COMPUTER
        user = "root" if message.login_uid == "0" else message.login_uid or done.user
        return change(self._names, account(self._names, user, host), host, done)

    def details(self, message: Message) -> Details:
        done = of_a_message(message.text)
        assert done
        return filled({"event_id": message.program, "process_id": as_number(message.process_id), **done.details})


def of_a_message(text: str) -> Done | None:
    words = " ".join(text.rstrip("\0").split())
    for pattern, verb in _MESSAGES.items():
        if match := re.match(pattern, words):
            parts = match.groupdict()
            targets, name, user = parts.pop("target").split(","), parts.pop("object", ""), parts.pop("user", "")
            return Done(verb, targets, ROOTS_NUMBER if parts.get("uid") == "0" else name, user, parts)
    return None


def of_an_audit_record(operation: str, target: str, group: str) -> Done | None:
    """Read an audit record's `op`. Red Hat joins its words by hyphens, and Debian by spaces."""
    words = re.sub("[-_]", " ", operation.lower())
    for pattern, (verb, name) in _OPERATIONS.items():
        if re.fullmatch(pattern, words):
            return Done(verb, [target], group if verb is Verb.ADD_TO_GROUP else name)
    # Debian's gpasswd writes its message there.
    return of_a_message(operation)


def account(names: Names, name: str, host: str) -> str:
    """Name an account. A numeric ID means an account only on its own host."""
    if name.isdecimal():
        return names.account(name, ".", host) if host else name
    return names.linux_account(name, host)


def change(names: Names, user: str, host: str, done: Done) -> Fate:
    events = []
    for name in done.targets[: changes.MOST_OBJECTS]:
        target = Account(account(names, name, host))
        if not isinstance(fate := changes.change(names, Account(user), host, done.verb, target, [done.object]), Event):
            return fate
        events.append(fate)
    return Several(events)
