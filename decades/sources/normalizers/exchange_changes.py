"""Says what a command in Exchange Online changed: rules, forwarding, access to mailboxes, roles and auditing."""

import re
from collections.abc import Callable, Mapping, Sequence
from typing import NamedTuple

from decades.sources.normalizers import entra_changes, entra_results
from decades.sources.normalizers.changes import NOBODY, Account, Verb
from decades.sources.normalizers.event import Details
from decades.sources.normalizers.product import NOT_READ
from decades.sources.originals import ProductRecord, Reject, Skip

LONGEST_PARAMETERS = 2000
_FORWARDS = (
    *("forwardto", "forwardasattachmentto", "redirectto", "forwardingsmtpaddress", "forwardingaddress"),
    *("blindcopyto", "copyto", "addtorecipients", "redirectmessageto"),
)
_EFFECTS = {
    "delete": ("deletemessage", "softdeletemessage", "permanentdelete"),
    "mark as read": ("markasread",),
    "move": ("movetofolder",),
}
_OUTLOOKS_ACTIONS = {"delete": "deletemessage", "markasread": "markasread", "move": "movetofolder"}
_DOMAIN = re.compile(r"@((?:[\w-]{1,63}\.){1,20}[\w-]{1,63})")
_OPTION = re.compile(r'(?:^|\s)-(\w+)[ :]+("[^"]*"|\([^)]*\)|[^\s-]\S*)')
_NOT_SHOWN = re.compile("password|secret|credential|^(?:force|confirm|alwaysdeleteoutlookrulesblob)$")
Parameters = Mapping[str, str]


class Done(NamedTuple):
    verb: Verb
    target: str = ""
    """A mailbox or a member, in any of the forms that Exchange accepts."""
    objects: Sequence[str] = ()


class Described(NamedTuple):
    verb: Verb
    target: Account
    objects: Sequence[str]
    details: Details


def is_read(operation: str) -> bool:
    return operation.lower() in _READERS


def read(entry: ProductRecord, operation: str, user: Account) -> Described | Skip | Reject:
    parameters = _parameters(entry)
    if not parameters and "inboxrule" not in operation.lower():
        return Reject("a change to a mailbox or a rule, without its parameters")
    if not (done := _READERS[operation.lower()](parameters)):
        return NOT_READ
    if user.name.upper().startswith(("NT AUTHORITY\\", "NT SERVICE\\")) and done.verb is not Verb.FORWARD_MAIL:
        return Skip("Microsoft's own upkeep of a mailbox")
    target = _account(entry.text("MailboxOwnerUPN") or done.target, user)
    if "inboxrule" in operation.lower() and not target.name:
        target = user
    shown = "; ".join(f"{name}: {text}" for name, text in parameters.items() if text and not _NOT_SHOWN.search(name))
    return Described(done.verb, target, done.objects, {"event_id": operation, "parameters": shown[:LONGEST_PARAMETERS]})


def _parameters(entry: ProductRecord) -> dict[str, str]:
    """Return the parameters by their names in lower case. They may be one text, or fields of their own."""
    pairs = entry.pairs("Parameters") or entry.pairs("OperationProperties")
    if not pairs and type(text := entry.get("Parameters", "Parameters._raw")) is str:
        pairs = {name: value.strip('"()') for name, value in _OPTION.findall(text[: 10 * LONGEST_PARAMETERS])}
    pairs = pairs or {name: value for name in _FORWARDS if (value := entry.text(name))}
    return {name.lower(): "" if value.lower() == "$null" else value for name, value in pairs.items()}


def _account(identity: str, user: Account) -> Account:
    """Name a mailbox's account from its address, its object ID or its alias, which may end a path."""
    name = identity.rpartition("/")[2].partition(":\\")[0].strip()
    if entra_results.GUID.fullmatch(name):
        return entra_changes.account("", name)
    if name and "@" not in name and "\\" not in name and "@" in user.name:
        name += f"@{user.name.rpartition('@')[2]}"
    return user if name.lower() == user.name.lower() else Account(name) if name else NOBODY


def _is_on(parameters: Parameters, name: str) -> bool:
    return parameters.get(name, "").lower().lstrip("$") not in ("", "false")


def _is_off(parameters: Parameters, name: str) -> bool:
    return parameters.get(name, "").lower().lstrip("$") == "false"


def _forward(parameters: Parameters, mailbox: str) -> Done | None:
    """A recipient that is given by name has no domain, and is the site's own or one of its contacts."""
    recipients = " ".join(parameters.get(name, "") for name in _FORWARDS).strip()
    return Done(Verb.FORWARD_MAIL, mailbox, _DOMAIN.findall(recipients)) if recipients else None


def _inbox_rule(parameters: Parameters) -> Done:
    """A rule's name and conditions are its maker's choice, so the object is what it does with a message."""
    # An existing rule is named as mailbox\rule.
    owner = parameters.get("identity", "").rpartition("\\")[0]
    mailbox = parameters.get("mailbox") or (owner if "@" in owner else "")
    effects = [effect for effect, names in _EFFECTS.items() if any(_is_on(parameters, name) for name in names)]
    return _forward(parameters, mailbox) or Done(Verb.SET_INBOX_RULE, mailbox, [", ".join(effects)])


def _outlooks_rule(parameters: Parameters) -> Done | None:
    """Outlook logs each rule again, without its actions, whenever it saves one."""
    actions = parameters.get("ruleactions", "")
    if not actions.strip("[] ") or "remove" in parameters.get("ruleoperation", "").lower():
        return None
    kinds = " ".join(re.findall(r'"ActionType": ?"(\w+)', actions)).lower() or actions.lower()
    alike = {name: "True" for kind, name in _OUTLOOKS_ACTIONS.items() if kind in kinds}
    return _inbox_rule(alike | ({"forwardto": actions} if re.search("forward|redirect|delegate", kinds) else {}))


def _transport_rule(parameters: Parameters) -> Done:
    return _forward(parameters, "") or Done(Verb.SET_TRANSPORT_RULE)


def _mailbox(parameters: Parameters) -> Done | None:
    mailbox = parameters.get("identity", "")
    if forward := _forward(parameters, mailbox):
        return forward
    if _is_off(parameters, "auditenabled") or _is_on(parameters, "auditbypassenabled"):
        return Done(Verb.STOP_AUDITING, mailbox, ["mailbox"])
    is_granted = parameters.get("grantsendonbehalfto")
    return Done(Verb.GRANT_MAILBOX_ACCESS, mailbox, ["SendOnBehalf"]) if is_granted else None


def _permission(parameters: Parameters) -> Done | None:
    rights = re.findall(r"\w+", parameters.get("accessrights", ""))
    done = Done(Verb.GRANT_MAILBOX_ACCESS, parameters.get("identity", ""), rights)
    return None if _is_on(parameters, "deny") else done


def _role(parameters: Parameters) -> Done:
    member = parameters.get("member") or parameters.get("user", "")
    role = parameters.get("role") or parameters.get("identity", "")
    return Done(Verb.GRANT_ROLE, member, [role.rpartition("/")[2]])


def _audit_log(parameters: Parameters) -> Done | None:
    is_stopped = _is_off(parameters, "unifiedauditlogingestionenabled") or _is_off(parameters, "adminauditlogenabled")
    return Done(Verb.STOP_AUDITING, objects=["unified audit log"]) if is_stopped else None


_READERS: dict[str, Callable[[Parameters], Done | None]] = {
    **dict.fromkeys(("new-inboxrule", "set-inboxrule"), _inbox_rule),
    "updateinboxrules": _outlooks_rule,
    **dict.fromkeys(("new-transportrule", "set-transportrule"), _transport_rule),
    **dict.fromkeys(("remove-transportrule", "disable-transportrule"), lambda _: Done(Verb.REMOVE_TRANSPORT_RULE)),
    **dict.fromkeys(("set-mailbox", "set-mailboxauditbypassassociation"), _mailbox),
    **dict.fromkeys(("add-mailboxpermission", "add-recipientpermission"), _permission),
    **dict.fromkeys(("add-mailboxfolderpermission", "set-mailboxfolderpermission"), _permission),
    **dict.fromkeys(("add-rolegroupmember", "new-managementroleassignment"), _role),
    "set-adminauditlogconfig": _audit_log,
}
