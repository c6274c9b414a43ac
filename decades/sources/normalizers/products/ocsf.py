"""OCSF's Authentication (3002) and Process Activity (1007). What happened on a host is read as Windows would log it."""

from decades.entities.identities import Identity
from decades.sources.normalizers.product import Action, Product, SignIn
from decades.sources.normalizers.windows.rendered import FAILURE, LOGON, NEW_PROCESS
from decades.sources.normalizers.windows.security_log import LOGON_TYPES
from decades.sources.originals import OTHER_EVENT, ProductRecord, Skip, WindowsEvent, as_text

AUTHENTICATION, PROCESS_ACTIVITY = "3002", "1007"
_HAS_FAILED = {"1": False, "2": True, "success": False, "succeeded": False, "failure": True, "failed": True}
_PROTOCOLS = {"1": "NTLM", "2": "Kerberos"}
_ALGORITHMS = {"1": "MD5", "2": "SHA1", "3": "SHA256", "4": "SHA512"}
_OF_A_PROCESS = {
    "NewProcessName": ("process.file.path", "process.path", "process.file.name", "process.name"),
    "NewProcessId": ("process.pid",),
    "CommandLine": ("process.cmd_line",),
    "OriginalFileName": ("process.file.internal_name",),
    "ParentProcessName": ("process.parent_process.file.path", "actor.process.file.path"),
    "ParentProcessId": ("process.parent_process.pid", "actor.process.pid"),
    "ParentCommandLine": ("process.parent_process.cmd_line", "actor.process.cmd_line"),
    "TargetUserName": ("process.user.name",),
    "TargetDomainName": ("process.user.domain",),
    "TargetUserSid": ("process.user.uid",),
    "SubjectUserName": ("actor.user.name", "process.user.uid", "actor.user.uid"),
    "SubjectDomainName": ("actor.user.domain",),
    "SubjectUserSid": ("actor.user.uid",),
}
_OF_A_LOGON = {
    "TargetDomainName": ("user.domain",),
    "TargetUserSid": ("user.uid",),
    "IpAddress": ("src_endpoint.ip",),
    "IpPort": ("src_endpoint.port",),
    "WorkstationName": ("src_endpoint.hostname", "src_endpoint.name"),
    "FailureReason": ("status_detail",),
}


def _read(entry: ProductRecord) -> Action:
    kind, activity = entry.text("class_uid"), entry.text("activity_id") or entry.text("type_uid")[4:].lstrip("0")
    if kind not in (AUTHENTICATION, PROCESS_ACTIVITY) or activity != "1":
        return OTHER_EVENT
    if kind == PROCESS_ACTIVITY:
        host = entry.text("device.hostname", "device.name", "device.ip", "device.uid")
        return _on_a_host(entry, NEW_PROCESS, host, Hashes=_hashes(entry))
    has_failed = _HAS_FAILED.get(entry.text("status_id"), _HAS_FAILED.get(entry.text("status").lower()))
    if has_failed is None:
        return Skip("an authentication without a result")
    service, logon_type = entry.text("service.name", "dst_endpoint.svc_name"), entry.text("logon_type_id")
    host = entry.text("dst_endpoint.hostname", "dst_endpoint.name", "dst_endpoint.ip")
    is_typed = logon_type in LOGON_TYPES and logon_type != "0"
    service = "" if host and service.lower() in ("ssh", "sshd") else service
    is_from_a_browser = bool(entry.get("http_request.user_agent"))
    if is_from_a_browser or not (is_typed or host) or (service and not (is_typed and host)):
        return _sign_in(entry, has_failed, service or host)
    if not is_typed:
        logon_type = "3" if entry.get("src_endpoint.ip", "src_endpoint.hostname") else "2"
    package = entry.text("auth_protocol") or _PROTOCOLS.get(entry.text("auth_protocol_id"), "")
    values = {"TargetUserName": _user(entry), "LogonType": logon_type, "AuthenticationPackageName": package}
    host = host or entry.text("device.hostname", "device.name")
    return _on_a_host(entry, FAILURE if has_failed else LOGON, host, **values)


def _on_a_host(entry: ProductRecord, kind: str, host: str, **values: str) -> WindowsEvent:
    fields = _OF_A_PROCESS if kind == NEW_PROCESS else _OF_A_LOGON
    data = {name: entry.text(*names) for name, names in fields.items()} | values
    data["OwnEventId"] = entry.text("metadata.event_code", "class_uid")
    return WindowsEvent(entry.time, kind, None, None, host or entry.computer or "unnamed", data)


def _hashes(entry: ProductRecord) -> str:
    """Write the program's hashes as Sysmon does: MD5=...,SHA256=..."""
    pairs = []
    for fingerprint in entry.objects("process.file.hashes"):
        algorithm = _ALGORITHMS.get(as_text(fingerprint.get("algorithm_id"))) or as_text(fingerprint.get("algorithm"))
        if value := as_text(fingerprint.get("value")):
            pairs.append(f"{algorithm.replace('-', '').upper()}={value}" if algorithm else value)
    return ",".join(pairs)


def _sign_in(entry: ProductRecord, has_failed: bool, application: str) -> SignIn:
    # Some producers have the path of the request there.
    is_a_name = application and not application.startswith("/")
    issuer = f"OCSF of {entry.text('metadata.product.name')[:50]!r}"
    return SignIn(
        has_failed,
        user=_user(entry),
        address=entry.text("src_endpoint.ip", "src_endpoint.domain"),
        application=application if is_a_name else entry.text("metadata.product.name", "metadata.product.vendor_name"),
        record_id=entry.text("metadata.uid"),
        user_agent=entry.text("http_request.user_agent"),
        system=entry.text("src_endpoint.os.name"),
        device=entry.text("device.uid"),
        country=entry.text("src_endpoint.location.country"),
        operator=entry.text("src_endpoint.autonomous_system.number"),
        operator_name=entry.text("src_endpoint.autonomous_system.name"),
        failure_reason=entry.text("status_detail"),
        identity=Identity(issuer, entry.text("user.uid"), _user(entry)),
    )


def _user(entry: ProductRecord) -> str:
    """Name the user, or else the caller in `actor.user`. A mail address goes before a display name."""
    for role in ("user", "actor.user"):
        name, mail, uid = (entry.text(f"{role}.{part}") for part in ("name", "email_addr", "uid"))
        if " " in name and not mail and name == entry.text("actor.user.name"):
            mail = entry.text("actor.user.email_addr")
        if user := (mail if " " in name else "") or name or mail or uid:
            return user
    return ""


PRODUCT = Product(
    "OCSF",
    marker_fields=[("class_uid", "activity_id"), ("class_uid", "type_uid")],
    times=("time", "time_dt"),
    read=_read,
    nested=(
        "user",
        "actor",
        "process",
        "device",
        "src_endpoint",
        "dst_endpoint",
        "service",
        "http_request",
        "metadata",
    ),
)
