"""Names a Windows event's log sources as Sigma does: a service by its channel, and categories by its ID."""

import re
from functools import lru_cache
from typing import Any

from decades.rules.rule import LogSource
from decades.sources.matching.view import PROCESS_CREATION, Kind
from decades.sources.originals import as_text

WINDOWS, SYSMON, SECURITY, POWERSHELL, CLASSIC = "windows", "sysmon", "security", "powershell", "powershell-classic"
CATEGORIES: dict[str, dict[str, tuple[str, str]]] = {
    SYSMON: {
        "1": (PROCESS_CREATION, "process started"),
        "2": ("file_change", "file's time changed"),
        "3": ("network_connection", "network connection"),
        "4": ("sysmon_status", "Sysmon started or stopped"),
        "5": ("process_termination", "process ended"),
        "6": ("driver_load", "driver loaded"),
        "7": ("image_load", "library loaded"),
        "8": ("create_remote_thread", "remote thread created"),
        "9": ("raw_access_thread", "raw disk access"),
        "10": ("process_access", "process accessed"),
        "11": ("file_event", "file created"),
        "12": ("registry_event registry_add registry_delete", "registry entry created or deleted"),
        "13": ("registry_event registry_set", "registry value set"),
        "14": ("registry_event registry_rename", "registry entry renamed"),
        "15": ("create_stream_hash", "file stream created"),
        "16": ("sysmon_status", "Sysmon's configuration changed"),
        "17": ("pipe_created", "pipe created"),
        "18": ("pipe_created", "pipe connected"),
        "19": ("wmi_event", "WMI filter registered"),
        "20": ("wmi_event", "WMI consumer registered"),
        "21": ("wmi_event", "WMI consumer bound"),
        "22": ("dns_query", "DNS query"),
        "23": ("file_delete", "file deleted"),
        "24": ("clipboard_capture clipboard_change", "clipboard changed"),
        "25": ("process_tampering", "process tampered with"),
        "26": ("file_delete file_delete_detected", "file deleted"),
        "27": ("file_block_executable", "executable file blocked"),
        "28": ("file_block_shredding", "file shredding blocked"),
        "29": ("file_executable_detected", "executable file created"),
        "255": ("sysmon_error", "Sysmon error"),
    },
    SECURITY: {"4688": (PROCESS_CREATION, "process started")},
    POWERSHELL: {"4103": ("ps_module", "PowerShell command"), "4104": ("ps_script", "PowerShell script block")},
    CLASSIC: {
        "400": ("ps_classic_start", "PowerShell started"),
        "600": ("ps_classic_provider_start", "PowerShell provider started"),
        "800": ("ps_classic_script", "PowerShell pipeline"),
    },
}
"""By service and event ID: the categories, and the activity of a `match` event."""
_SERVICES = {
    "windows-powershell": CLASSIC,
    "powershellcore": POWERSHELL,
    "windows-defender": "windefend",
    "windows-firewall-with-advanced-security": "firewall-as",
    "appxdeploymentserver": "appxdeployment-server",
    "appxpackaging": "appxpackaging-om",
    "appxpackagingom": "appxpackaging-om",
    "codeintegrity": "codeintegrity-operational",
    "dns-client-events": "dns-client",
    "dns-server-service": "dns-server",
    "dnsserver": "dns-server-audit",
    "dhcp-server": "dhcp",
    "driverframeworks-usermode": "driver-framework",
    "ldap-client": "ldap",
    "lsa": "lsa-server",
    "microsoft-iis-configuration": "iis-configuration",
    "smbclient": "smbclient-security",
    "smbserver": "smbserver-connectivity",
    "wmi-activity": "wmi",
    "printservice": "printservice-operational",
    "linux-sysmon": SYSMON,
    "sys": "system",  # Hayabusa's short names.
    "pwsh": POWERSHELL,
    "pwshclassic": CLASSIC,
    "defender": "windefend",
    "tasksch": "taskscheduler",
    "bitscli": "bits-client",
}
"""The services that are not simply the channel's name up to its slash, without Microsoft-Windows-."""
_BY_WHOLE_CHANNEL = {"printservice/admin": "printservice-admin", "smbclient/connectivity": "smbclient-connectivity"}
_BY_PROVIDER = {
    "service-control-manager": "system",
    "security-auditing": SECURITY,
    **dict.fromkeys(("msiinstaller", "esent", "application-error", "windows-error-reporting"), "application"),
    **dict.fromkeys(("netlogon", "lsasrv", "kernel-general", "ntfs", "distributedcom"), "system"),
}
_BY_ID = {"1102": SECURITY, "104": "system", "7045": "system", "4103": POWERSHELL, "4104": POWERSHELL}
_OF_SECURITY = range(4608, 6425)


@lru_cache(4096)
def kind(event_id: Any, provider: Any, channel: Any, is_translated: bool = False) -> Kind:
    """Name the log sources. An event that `is_translated` from another product's has only categories."""
    number = as_text(event_id).removesuffix(".0")
    service = _service(number, _spelt(provider), _spelt(channel))
    product = "linux" if "linux-sysmon" in (_spelt(provider), _spelt(channel).partition("/")[0]) else WINDOWS
    categories = CATEGORIES.get(service, {}).get(number, ("", ""))[0].split()
    if is_translated:
        return Kind(tuple(LogSource(product, category) for category in categories), number)
    if service == SECURITY:
        # Its own rules and those for process starts have different names for a 4688's fields.
        return Kind((LogSource(product, "", service), *(LogSource(product, one) for one in categories)), number)
    return Kind(tuple(LogSource(product, category, service) for category in categories or [""]), number)


def event_ids_of(category: str) -> set[int]:
    return {int(number) for events in CATEGORIES.values() for number in events if category in events[number][0].split()}


def activity(of_event: Kind, channel: str) -> str:
    """Say what the event is, such as "registry value set" or "Security 4656"."""
    category, service = of_event.log_sources[-1][1:] if of_event.log_sources else ("", "")
    for events in CATEGORIES.values() if category else ():
        categories, phrase = events.get(of_event.event_id, ("", ""))
        if category in categories.split():
            return phrase
    name = {"windefend": "Defender"}.get(service) or (service.title() if service.isalpha() else service)
    written = channel.removeprefix("Microsoft-Windows-").partition("/")[0]
    return f"{written if written.lower() == service else name or 'Windows'} {of_event.event_id}"


def _service(number: str, provider: str, channel: str) -> str:
    # Among flat fields, the channel of a 104 may be the log that was cleared.
    if (number, provider) == ("104", "eventlog"):
        return "system"
    # Anyone may log to Application under any provider's name, so the channel goes first.
    if channel and channel != "forwardedevents":
        name = channel.partition("/")[0]
        return _BY_WHOLE_CHANNEL.get(channel) or _SERVICES.get(name) or _BY_PROVIDER.get(name, name)
    if provider == POWERSHELL and number in CATEGORIES[CLASSIC]:
        return CLASSIC
    if provider not in ("", "forwardedevents", "eventlog") and "audit" not in provider:
        return _service(number, "", provider)
    if number in CATEGORIES[SYSMON]:
        return SYSMON
    return _BY_ID.get(number) or (SECURITY if number.isdecimal() and int(number[:9]) in _OF_SECURITY else "")


def _spelt(name: Any) -> str:
    text = re.sub(r"[\s_]+", "-", as_text(name)[:100].lower()).strip("-")
    return re.sub(r"^(?:(?:xml)?wineventlog:)?(?:microsoft-windows-)?", "", text)
