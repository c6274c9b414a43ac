"""Names the logs that rules and decades' own signals need, in the words of whoever would turn them on."""

from collections.abc import Collection, Iterator
from typing import NamedTuple

from decades.events import ATTEMPTS, DOMAIN_LOGON, ELEVATION, LOGONS, REMOTE_LOGON, SIGN_IN
from decades.rules.condition import Condition, values_allowed
from decades.rules.rule import LogSource
from decades.sources.matching.view import PROCESS_CREATION
from decades.sources.matching.windows_sources import CATEGORIES, CLASSIC, SECURITY, SYSMON, WINDOWS
from decades.sources.normalizers.changes import Verb
from decades.triage.explain.techniques import OF_CHANGES, SPRAYING, SU, SUDO
from decades.triage.explain.titles import BRUTE_FORCE, PUSH_FATIGUE, REMOTE_SERVICES, VALID_ACCOUNTS

SECOND_FACTOR = "second factor"
_SECURITY, _SYSTEM = LogSource(WINDOWS, "", SECURITY), LogSource(WINDOWS, "", "system")
_ENTRA, _OKTA = LogSource("azure", "", "auditlogs"), LogSource("okta", "", "okta")
_AWS, _EXCHANGE = LogSource("aws", "", "cloudtrail"), LogSource("m365", "", "exchange")
_NAMES = {
    LogSource(WINDOWS, PROCESS_CREATION): "Sysmon 1 or Security 4688, process starts",
    LogSource(WINDOWS, "registry_event"): "Sysmon 12 to 14, registry keys and values",
    LogSource(WINDOWS, "registry_set"): "Sysmon 13, registry values",
    LogSource(WINDOWS, "ps_script"): "PowerShell 4104, script block logging",
    LogSource(WINDOWS, "ps_module"): "PowerShell 4103, module logging",
    LogSource(WINDOWS, "pipe_created"): "Sysmon 17 and 18, named pipes",
    LogSource(WINDOWS, "wmi_event"): "Sysmon 19 to 21, WMI subscriptions",
    LogSource(WINDOWS, "", "windefend"): "Windows Defender's Operational log",
    LogSource("linux", PROCESS_CREATION): "auditd's execve or Sysmon for Linux 1, process starts",
    LogSource("linux", "", "auditd"): "Linux's audit log",
    LogSource("linux"): "Linux's syslog or journal",
    LogSource("azure", "", "signinlogs"): "Entra ID's sign-in log",
    LogSource("azure", "", "riskdetection"): "Entra ID's sign-in log, with its risk detections",
    LogSource("m365", "", "audit"): "Microsoft 365's audit log",
    LogSource("m365", "", "threat_management"): "Microsoft 365's audit log, with its security alerts",
    LogSource("m365", "", "threat_detection"): "Microsoft 365's audit log, with its security alerts",
    LogSource("gcp", "", "google_workspace.admin"): "Google Workspace's admin log",
    LogSource("gcp", "", "google_workspace.login"): "Google Workspace's login log",
    LogSource("cisco", "", "duo"): "Duo's authentication log",
    _EXCHANGE: "Microsoft 365's audit log of Exchange",
    _ENTRA: "Entra ID's audit log",
    _OKTA: "Okta's System Log",
    _AWS: "AWS CloudTrail",
}
_CHANNELS = {SYSMON: "Sysmon", SECURITY: "Security", "powershell": "PowerShell", CLASSIC: "Windows PowerShell"}
_CHANNELS |= {"system": "System", "application": "Application", "windefend": "Defender"}

_OF_A_PROVIDER = [Verb.CREATE_ACCOUNT, Verb.GRANT_ROLE, Verb.ADD_CREDENTIAL, Verb.ADD_FACTOR, Verb.REMOVE_FACTOR]
_OF_A_PROVIDER += [Verb.CONSENT, Verb.CHANGE_PROVIDER]
_ALWAYS_IN = {
    _SECURITY: [Verb.CLEAR_LOG],
    _SYSTEM: [Verb.INSTALL_SERVICE, Verb.CLEAR_LOG],
    _ENTRA: _OF_A_PROVIDER,
    _OKTA: _OF_A_PROVIDER,
    _AWS: [Verb.CREATE_ACCOUNT, Verb.GRANT_PERMISSION, Verb.ADD_CREDENTIAL, Verb.REMOVE_FACTOR, Verb.STOP_AUDITING],
    _EXCHANGE: [Verb.FORWARD_MAIL, Verb.SET_INBOX_RULE, Verb.GRANT_MAILBOX_ACCESS],
}
"""The changes that a log records without any policy. They count even if none has happened yet."""
_BY_POLICY = {
    "Security 4720 to 4756, changes to accounts and groups": [Verb.CREATE_ACCOUNT, Verb.ADD_TO_GROUP],
    "Security 4698 and 4702, scheduled tasks": [Verb.CREATE_TASK],
    "Security 4662 on domain controllers, directory replication": [Verb.REPLICATE_DIRECTORY],
    "Security 4887 on certificate authorities, issued certificates": [Verb.ISSUE_CERTIFICATE],
}
"""The changes that need an audit policy. They count once the logs have had one."""
_FAILURES = [failure.name for failure, success in ATTEMPTS if success is not ELEVATION]
_SUCCESSES = [*LOGONS, DOMAIN_LOGON.name, SIGN_IN.name]
_OF_EVENTS = {
    "Security 4624 or sshd, remote logons": ([REMOTE_LOGON.name, DOMAIN_LOGON.name], [REMOTE_SERVICES]),
    "Security 4624, sshd or an identity provider, logons": (_SUCCESSES, [VALID_ACCOUNTS]),
    "Security 4625, sshd or an identity provider, failed logons": (_FAILURES, [BRUTE_FORCE, SPRAYING]),
    "Entra ID, Okta or Duo, prompts for a second factor": ([SECOND_FACTOR], [PUSH_FATIGUE]),
    "Linux's auth.log or journal, sudo and su": ([ELEVATION.name], [SUDO, SU]),
}
"""By log: the event types of which it takes one, and what incidents then show."""


class SignalLog(NamedTuple):
    name: str
    """Empty for changes that the site has, from whichever log."""
    techniques: list[str]
    is_collected: bool


def of_signals(
    event_types: Collection[str], actions: Collection[str], seen: Collection[LogSource]
) -> Iterator[SignalLog]:
    """List the logs in which decades' own signals find techniques, and say which of them the site has."""
    for name, (types, uses) in _OF_EVENTS.items():
        yield SignalLog(name, [use.technique for use in uses], any(one in event_types for one in types))
    yield SignalLog("", _techniques([action for action in actions if action in OF_CHANGES]), True)
    for source, verbs in _ALWAYS_IN.items():
        yield SignalLog(of_source(source), _techniques(verbs), any(map(source.covers, seen)))
    for name, verbs in _BY_POLICY.items():
        yield SignalLog(name, _techniques(verbs), False)


def of_source(source: LogSource) -> str:
    """Name a log source that decades can read."""
    product, category, service = source
    if name := _NAMES.get(source) or _NAMES.get(LogSource(product or WINDOWS, category) if category else source):
        return name
    for channel, events in CATEGORIES.items():
        if ids := [number for number, (categories, _) in events.items() if category in categories.split()]:
            log = "Sysmon for Linux" if product == "linux" else _CHANNELS[channel]
            return f"{log} {' and '.join(ids)}, {events[ids[0]][1]}"
    if product == WINDOWS:
        return f"Windows' {_CHANNELS.get(service) or service or 'event'} log"
    return f"{product.title()}'s {service} log" if product and service else f"A log of {source}"


def of_lacking_rule(source: LogSource, condition: Condition) -> str:
    """Name the log of a rule that lacks fields. In a Windows channel, they come with the events that it names."""
    is_a_channel = source.product == WINDOWS and not source.category and source.service in _CHANNELS
    ids = sorted(filter(str.isdecimal, values_allowed(condition, "EventID") or ())) if is_a_channel else []
    return f"{_CHANNELS[source.service]} {' or '.join(ids)}" if ids else of_source(source)


def _techniques(actions: Collection[str]) -> list[str]:
    return [OF_CHANGES[action].technique for action in actions]
