"""Adds a developer's simulated work in a shell to a real machine's process starts. The lines are only text."""

import base64
import random
import string
from collections import defaultdict
from collections.abc import Sequence
from typing import Any

SYSTEM = "C:\\Windows\\System32\\"
POWERSHELL, CMD, EXPLORER = (
    SYSTEM + "WindowsPowerShell\\v1.0\\powershell.exe",
    SYSTEM + "cmd.exe",
    "C:\\Windows\\explorer.exe",
)
EDITOR = "C:\\Program Files\\Microsoft VS Code\\Code.exe"
FOLDERS = {
    "git": "C:\\Program Files\\Git\\cmd\\",
    "python": "C:\\Python312\\",
    "node": "C:\\Program Files\\nodejs\\",
    "docker": "C:\\Program Files\\Docker\\",
    "kubectl": "C:\\Tools\\",
    "rg": "C:\\Tools\\",
    "terraform": "C:\\Tools\\",
    "ssh": SYSTEM + "OpenSSH\\",
    "scp": SYSTEM + "OpenSSH\\",
    "powershell": SYSTEM + "WindowsPowerShell\\v1.0\\",
}
LINES = [
    "git status",
    'git commit -m "{w} the {w} {w} when {w} is {w}"',
    "python -m pytest tests\\test_{w}.py -k {w}",
    "git checkout -b {w}/{w}-{w}",
    "cmd /d /s /c npm run {w} -- --{w}",
    "git diff {hex} -- src/{w}/{w}.py",
    "python {w}_{w}.py --{w} {n} --out {w}.csv",
    'rg -n "{w}.*{w}" src\\{w}',
    "powershell -NoProfile -Command \"Get-ChildItem {w} -Recurse | Where-Object {{ $_.Name -like '*{w}*' }}\"",
    "docker run --rm -p {n}:80 {w}/{w}:{n}",
    "ssh {w}@{ip}",
    "curl -s https://api.{w}.example/{w}/{w}?id={n}",
    "node node_modules\\{w}\\bin\\{w}.js {w}",
    "python -m pip install {w}-{w}",
    'cmd /c "dir /s {w}*.log | findstr {w} > {w}.txt"',
    "kubectl -n {w} logs {w}-{hex}",
    "ping {w}.{w}.example",
    "powershell -ExecutionPolicy Bypass -File .\\{w}\\{w}-{w}.ps1",
    "findstr /s /i {w} *.{w}",
    "scp {w}.tar.gz {w}@{ip}:/srv/{w}",
    "ipconfig /all",
    'python -c "import {w}; print({w}.{w}({n}))"',
    "netstat -ano",
    "taskkill /f /pid {n}",
    "nslookup {w}.example",
    "tar -xf {w}-{n}.zip",
    "robocopy {w} \\\\{w}\\{w} /mir",
    "terraform plan -var {w}={w}",
    "sc query {w}",
    "where {w}",
    "powershell -EncodedCommand {encoded}",
    "certutil -hashfile {w}.iso SHA256",
    "reg query HKCU\\Software\\{w}",
]
A_DAY = 80


def added_to(starts: Sequence[dict[str, Any]]) -> list[dict[str, Any]]:
    """Give the machine's busiest person A_DAY more starts a day. Lines and words follow Zipf's law, so many are new."""
    chance, own = random.Random(0), defaultdict(lambda: defaultdict(list))
    for start in starts:
        if start["User"].lower().startswith(start["Computer"].lower().partition(".")[0] + "\\"):
            own[start["User"]][start["@timestamp"][:10]].append(start)
    vocabulary = ["".join(chance.choices(string.ascii_lowercase, k=chance.randint(3, 10))) for _ in range(5000)]

    def zipf(choices: Sequence[str]) -> str:
        return chance.choices(choices, [1 / place for place in range(1, len(choices) + 1)])[0]

    def filled(line: str) -> str:
        while "{w}" in line:
            line = line.replace("{w}", zipf(vocabulary), 1)
        encoded = base64.b64encode(f"Start-Process {zipf(vocabulary)} -Wait".encode("utf-16-le")).decode()
        address = f"10.1.{chance.randrange(3)}.{chance.randint(1, 9)}"
        return line.format(n=chance.randrange(9999), hex=chance.randbytes(5).hex(), ip=address, encoded=encoded)

    added = []
    for day in max(own.values(), key=lambda days: sum(map(len, days.values()))).values():
        lines = [(EXPLORER, shell) for shell in ("powershell", "cmd")]
        lines += [(chance.choice([POWERSHELL, CMD, EDITOR, EXPLORER]), filled(zipf(LINES))) for _ in range(A_DAY)]
        for parent, line in lines:
            name, beside = line.split()[0], chance.choice(day)
            start = {key: beside[key] for key in ("@timestamp", "Channel", "SourceName", "EventID", "Computer", "User")}
            image = f"{FOLDERS.get(name, SYSTEM)}{name}.exe"
            added.append(start | {"Image": image, "CommandLine": line, "ParentImage": parent})
    return [*starts, *added]
