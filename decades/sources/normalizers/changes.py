"""Builds the events of type `change`, so that every log spells their actions and objects alike."""

import re
from collections.abc import Iterable
from dataclasses import replace
from enum import StrEnum
from typing import NamedTuple

from decades.entities.identities import Identity
from decades.events import CHANGE
from decades.sources.batch import MAX_NAME
from decades.sources.normalizers.event import Event, Fate, Several, event
from decades.sources.normalizers.names import Names
from decades.sources.originals import Skip

FAILED = Skip("a change that failed")
OWN_PASSWORD = Skip("a change of one's own password")
LONGEST_OBJECT = 200
MOST_OBJECTS = 100
_VARIES = re.compile(
    r"\{?[0-9a-f]{8}(?:-[0-9a-f]{4}){3}-[0-9a-f]{12}\}?|s-1-\d+(?:-\d+)+|\d+(?:\.\d+){2,}"
    r"|(?<=_)[0-9a-f]{4,}$|(?=[a-f]{0,7}\d)[0-9a-f]{8,}|\d{5,}"
)
"""GUIDs, SIDs, versions, the suffix of a service for each session, and other long numbers."""


class Verb(StrEnum):
    """The actions of changes. They are stored, so none may be respelt."""

    CREATE_ACCOUNT = "create account"
    CREATE_COMPUTER = "create computer account"
    ENABLE_ACCOUNT = "enable account"
    CHANGE_ACCOUNT = "change account"
    RENAME_ACCOUNT = "rename account"
    RESET_PASSWORD = "reset password"
    ADD_TO_GROUP = "add to group"
    ADD_OWNER = "add owner"
    GRANT_ROLE = "grant role"
    GRANT_PERMISSION = "grant permission"
    ADD_FACTOR = "add factor"
    CHANGE_FACTOR = "change factor"
    REMOVE_FACTOR = "remove factor"
    ADD_CREDENTIAL = "add credential"
    ISSUE_CERTIFICATE = "issue certificate"

    CHANGE_ATTRIBUTE = "change attribute"
    REPLICATE_DIRECTORY = "replicate directory"
    CREATE_APPLICATION = "create application"
    CONSENT = "consent to application"
    CREATE_POLICY = "create policy"
    CHANGE_POLICY = "change policy"
    REMOVE_POLICY = "remove policy"
    CHANGE_PROVIDER = "change identity provider"

    INSTALL_SERVICE = "install service"
    CREATE_TASK = "create task"
    CHANGE_TASK = "change task"
    CLEAR_LOG = "clear log"
    CHANGE_AUDITING = "change auditing"
    STOP_AUDITING = "stop auditing"
    STOP_PROTECTION = "stop protection"

    FORWARD_MAIL = "forward mail"
    SET_INBOX_RULE = "set inbox rule"
    SET_TRANSPORT_RULE = "set transport rule"
    REMOVE_TRANSPORT_RULE = "remove transport rule"
    GRANT_MAILBOX_ACCESS = "grant mailbox access"


class Account(NamedTuple):
    """An account's name, and its identity if the log has one."""

    name: str = ""
    identity: Identity | None = None


NOBODY = Account()


def change(names: Names, user: Account, source: str, verb: Verb, target: Account, objects: Iterable[str]) -> Fate:
    """Build one event for each object, or one without an object. The accounts and the source are already spelt."""
    # Names are cut, since a rejected record would let a long name hide its change.
    spelt = list(dict.fromkeys(filter(None, (" ".join(name.lower().split())[:LONGEST_OBJECT] for name in objects))))
    events = []
    for name in spelt[:MOST_OBJECTS] or [""]:
        fate = event(names.type_name(CHANGE), user.name, source, verb.value, target.name[:MAX_NAME], name)
        if not isinstance(fate, Event):
            return fate
        events.append(replace(fate, identity=_identity(user), target_identity=_identity(target)))
    return Several(events) if len(events) > 1 else events[0]


def steady(name: str) -> str:
    """Put * for the parts of a service's or a task's name that differ from one installation to the next."""
    return _VARIES.sub("*", name[: 10 * LONGEST_OBJECT].lower())


def _identity(account: Account) -> str | None:
    return account.identity.as_text() if account.name and account.identity else None
