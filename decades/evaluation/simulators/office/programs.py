"""The paths and arguments of Windows's programs, and the account that runs the system's own."""

SYSTEM = "SYSTEM"


def windows(name: str) -> str:
    return rf"C:\Windows\System32\{name}.exe"


def office(name: str) -> str:
    return rf"C:\Program Files\Microsoft Office\root\Office16\{name}.EXE"


EXPLORER, POWERSHELL = r"C:\Windows\explorer.exe", windows(r"WindowsPowerShell\v1.0\powershell")
_DISCOVERY = {
    "whoami": "/groups",
    "ipconfig": "/all",
    "net": 'group "Domain Admins" /domain',
    "nltest": "/dclist:corp",
    "systeminfo": "",
    "tasklist": "/v",
    "ping": "-n 1 dc1",
}
DISCOVERY = [windows(name) for name in _DISCOVERY]
ARGUMENTS = dict(zip(DISCOVERY, _DISCOVERY.values(), strict=True)) | {windows("svchost"): "-k netsvcs -p"}
"""Administrators and intruders use the same ones, so that arguments give no attack away."""
