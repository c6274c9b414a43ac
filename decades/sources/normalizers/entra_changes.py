"""Says what an operation in Entra ID's directory changed. Its own audit log and Microsoft 365's both have them."""

import re
from collections.abc import Mapping, Sequence
from typing import NamedTuple
from unicodedata import normalize

from decades.sources.normalizers import entra_results
from decades.sources.normalizers.changes import NOBODY, Account, Verb
from decades.sources.normalizers.product import NOT_READ, Change
from decades.sources.originals import Skip

_VERBS = {
    "add user": Verb.CREATE_ACCOUNT,
    "enable account": Verb.ENABLE_ACCOUNT,
    r"reset user password|reset password \(by admin\)": Verb.RESET_PASSWORD,
    "add member to group": Verb.ADD_TO_GROUP,
    "add owner to (group|application|service principal)": Verb.ADD_OWNER,
    "add (eligible |scoped )?member to role( scoped over.*| outside of pim.*|( in pim)? completed.*)?": Verb.GRANT_ROLE,
    "add app role assignment to service principal|add delegated permission grant|add oauth2permissiongrant": (
        Verb.GRANT_PERMISSION
    ),
    "consent to application": Verb.CONSENT,
    "add application": Verb.CREATE_APPLICATION,
    r"add service principal credentials|(create|update) application\W+certificates and secrets management": (
        Verb.ADD_CREDENTIAL
    ),
    "(user|admin) registered security info": Verb.ADD_FACTOR,
    "(user|admin) deleted security info|disable strong authentication": Verb.REMOVE_FACTOR,
    "update user|(user|admin) updated security info|user changed default security info": Verb.CHANGE_FACTOR,
    "add (conditional access policy|policy|named location)": Verb.CREATE_POLICY,
    "update (conditional access policy|policy|named location|authorization policy|security defaults)"
    "|authentication methods policy update": Verb.CHANGE_POLICY,
    "delete (conditional access policy|policy|named location)": Verb.REMOVE_POLICY,
    "set domain authentication|set federation settings on domain": Verb.CHANGE_PROVIDER,
}
_OPERATIONS = [(re.compile(pattern, re.I), verb) for pattern, verb in _VERBS.items()]
_OF_AN_ACCOUNT = (Verb.CREATE_ACCOUNT, Verb.ENABLE_ACCOUNT, Verb.RESET_PASSWORD)
_OF_A_FACTOR = (Verb.ADD_FACTOR, Verb.CHANGE_FACTOR, Verb.REMOVE_FACTOR)
_OBJECT_PROPERTIES = {
    Verb.ADD_TO_GROUP: ("Group.DisplayName", "Group.ObjectID"),
    Verb.ADD_OWNER: ("Group.DisplayName", "Application.DisplayName", "ServicePrincipal.DisplayName"),
    Verb.GRANT_ROLE: ("Role.DisplayName", "Role.WellKnownObjectName", "RoleDefinition.DisplayName"),
}
_METHOD = re.compile(r"(?:User|Admin) (?:registered|deleted|updated) (.+?)(?: method)?(?: for user)?\.?", re.I)
_GUEST = re.compile(r"(.+)_([^_]+)#EXT#@.*", re.I)


class Resource(NamedTuple):
    """One of the things that an operation was done to."""

    kind: str
    """Entra's name for its type, such as User, ServicePrincipal or Role."""
    name: str
    id: str


def verb_of(operation: str) -> Verb | None:
    plain = " ".join(normalize("NFKC", operation[:200]).split()).rstrip(" .\0")
    return next((verb for pattern, verb in _OPERATIONS if pattern.fullmatch(plain)), None)


def account(name: str, *ids: str) -> Account:
    """Name an account as its sign-ins do. They have a guest's own address, and no name if there is only an ID."""
    guest = _GUEST.fullmatch(name[:1000])
    identity = entra_results.identity(f"{guest[1]}@{guest[2]}" if guest else name, *ids, is_guest=bool(guest))
    return Account(identity.written or identity.id, identity) if name or identity.id else NOBODY


def described(
    change: Change, operation: str, resources: Sequence[Resource], new_values: Mapping[str, str], reason: str = ""
) -> Change | Skip:
    """Add the target and the objects to a change. `new_values` are those of the properties that were modified."""
    verb, values = change.verb, {name.replace("_", "."): text.strip('[]" \r\n') for name, text in new_values.items()}
    accounts = [one for kind in ("user", "serviceprincipal") for one in resources if one.kind.lower() == kind]
    target = account(accounts[0].name, accounts[0].id) if accounts else NOBODY
    others = [one.name for one in resources if one.name and one.kind.lower() != "user"]
    objects = others[:1]
    if verb in _OF_AN_ACCOUNT:
        objects = []
    elif operation.lower().startswith("update user"):
        if not (objects := [name for name in values if name.startswith("StrongAuthentication")]):
            return NOT_READ
        # Each sign-in with the app updates its details.
        if objects == ["StrongAuthenticationPhoneAppDetail"]:
            return NOT_READ
    elif verb in _OF_A_FACTOR:
        objects = [method[1]] if (method := _METHOD.fullmatch(reason[:200])) else []
    elif verb in _OBJECT_PROPERTIES:
        named = [values[name] for name in _OBJECT_PROPERTIES[verb] if values.get(name)]
        named += [one.name for one in resources if one.kind.lower() in ("role", "group", "application") and one.name]
        objects = named[:1]
    elif verb is Verb.GRANT_PERMISSION:
        # The resource is the API. The application that gets the permission is among the properties.
        objects = (values.get("AppRole.Value") or values.get("DelegatedPermissionGrant.Scope", "")).split()
        name, object_id = (values.get(f"ServicePrincipal.{part}", "") for part in ("DisplayName", "ObjectID"))
        target = account(name, object_id)
    elif verb is not Verb.ADD_CREDENTIAL:
        target = NOBODY
    permissions = re.findall(r"Scope: +([^,\]]+)", values.get("ConsentAction.Permissions", "").rpartition("=>")[2])
    more = change.more | {"event_id": operation.strip(" ."), "permissions": " ".join(permissions)}
    return change._replace(target=target, objects=objects, more=more)
