"""Logs with a secret that no pattern can know, in each place where people leave one."""

from tests.support.writers import forms, logs
from tests.support.writers.products import entra

SECRET = "tangerine7otter"


def plant(site, number, secret=SECRET):
    time = f"{site.day(number)}T10:00:00Z"
    start = forms.start(command=f"inhouse.exe {secret}", time=time) | {"computer": f"pc{number}"}
    start["data"]["ParentCommandLine"] = f"launcher {secret}"
    typed = [logs.logon(secret, time=time, id=4625, IpPort=str(port)) for port in range(50_000, 50_020)]
    records = [*map(logs.ecs, [start, logs.logon(time=time), *typed]), entra(True, secret, time)]
    (site.inbox / f"windows-{number}.json").write_text(logs.json_lines(records))
    (site.inbox / f"linux-{number}.log").write_text(
        f"{time} web1 sshd[7]: Failed password for invalid user {secret} from 10.0.0.7 port 5 ssh2\n"
        f"{time} web1 sudo[8]: ann : TTY=pts/0 ; USER=root ; COMMAND=/opt/inhouse {secret}\n"
        f"{time} web1 su[9]: FAILED su for {secret} by ann\n"
        f"{time} web1 sshd[9]: Failed password for {secret} from\n"
    )
    (site.inbox / f"notes-{number}.txt").write_text(f"{secret} is what I use\n")
