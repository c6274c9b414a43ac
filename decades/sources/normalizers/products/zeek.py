"""Zeek's kerberos, ntlm, ssh and rdp logs, as TSV or JSON."""

import re
from collections.abc import Callable

from decades.events import UNKNOWN
from decades.sources.normalizers.event import Details
from decades.sources.normalizers.product import Action, Logon, Product
from decades.sources.normalizers.windows.controllers import EXPIRED, FIRST_STEP, ticket_type
from decades.sources.originals import ProductRecord, Skip, as_number

_TRUTH = {"t": True, "true": True, "f": False, "false": False}
_NO_RESULT = Skip("a connection whose result Zeek did not see")
_ESCAPED = re.compile(r"(?:\\x[0-9a-f]{2})+")
_FIRST_STEPS = re.compile("PREAUTH_(DATA_)?REQUIRED|NEEDED_PREAUTH|RESPONSE_TOO_BIG|WRONG_REALM|MUST_USE_USER2USER")


def _kerberos(entry: ProductRecord) -> Action:
    (*names, realm), error = _text(entry, "client").split("/"), entry.text("error_msg")
    user, domain = ("/".join(names), realm) if names else (realm, "")
    if _FIRST_STEPS.search(error):
        return FIRST_STEP
    if "TKT_EXPIRED" in error or error.lower() == "ticket expired":
        return EXPIRED
    if not user or (succeeded := _truth(entry, "success")) is None:
        return _NO_RESULT
    auth_type = ticket_type(is_first=entry.text("request_type") == "AS", is_rc4="rc4" in entry.text("cipher"))
    source, service = entry.text("id.orig_h"), _text(entry, "service")
    return Logon(not succeeded, user, domain, auth_type, source, service, True, _more(entry, failure_reason=error))


def _ntlm(entry: ProductRecord) -> Action:
    if (succeeded := _truth(entry, "success")) is None:
        return _NO_RESULT
    user = _text(entry, "username") or "anonymous logon"
    server = _text(entry, "server_dns_computer_name", "server_nb_computer_name", "id.resp_h")
    source, more = entry.text("id.orig_h"), _more(entry, workstation=_text(entry, "hostname"))
    return Logon(not succeeded, user, _text(entry, "domainname"), "NTLM/Network", source, server, more=more)


def _ssh(entry: ProductRecord) -> Action:
    if (succeeded := _truth(entry, "auth_success")) is None:
        return _NO_RESULT
    more = _more(entry, client=_text(entry, "client"))
    return Logon(not succeeded, "", "", f"ssh/{UNKNOWN}", entry.text("id.orig_h"), entry.text("id.resp_h"), more=more)


def _more(entry: ProductRecord, **own: str) -> Details:
    return {"port": as_number(entry.get("id.orig_p")), "record_id": entry.text("uid"), **own}


def _truth(entry: ProductRecord, name: str) -> bool | None:
    return _TRUTH.get(entry.text(name).lower())


def _text(entry: ProductRecord, *names: str) -> str:
    """Return a field's text, decoding the \\xNN that TSV has for bytes outside ASCII."""
    written = entry.text(*names)
    return _ESCAPED.sub(lambda match: bytes.fromhex(match[0].replace("\\x", "")).decode(errors="replace"), written)


def _log(name: str, read: Callable[[ProductRecord], Action], *groups: tuple[str, ...]) -> Product:
    return Product(f"Zeek's {name}", [("ts", "uid", *group) for group in groups], ("ts",), read, nested=("id",))


KERBEROS = _log("kerberos", _kerberos, ("request_type",), ("error_msg", "success"), ("client", "service", "success"))
_WITH_A_USER = [("username", other) for other in ("domainname", "hostname", "success")]
NTLM = _log("ntlm", _ntlm, *_WITH_A_USER, ("server_nb_computer_name",))
SSH = _log("ssh", _ssh, ("auth_success",), ("auth_attempts",), ("cipher_alg",))
# Zeek's `result` is only that of the negotiation, which succeeds for a wrong password too.
RDP = _log("rdp", lambda entry: _NO_RESULT, ("cookie", "result"), ("cookie", "cert_count"), ("security_protocol",))
