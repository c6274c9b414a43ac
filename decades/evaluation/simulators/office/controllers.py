"""What the domain controllers see of the office's logons."""

from collections.abc import Iterator

from decades.evaluation.simulators.office import firm
from decades.evaluation.simulators.office.journal import NTLM, Check, Journal, Logon

LIFETIME = 10
"""In hours. While a client holds a ticket, it asks for no other."""


def checks(day: Journal) -> Iterator[Check]:
    held: dict[tuple[str, str, str], float] = {}
    for logon in sorted((one for one in day.events if isinstance(one, Logon)), key=lambda one: one.hour):
        hour, account, attack = logon.hour - 0.0001, logon.account, logon.attack
        address = logon.address or day.addresses.get(logon.host, "")
        if logon.host == firm.BASTION:
            continue
        if logon.way == NTLM:
            yield Check(hour, 4776, account, logon.workstation, "", logon.has_failed, attack)
        elif logon.has_failed:
            yield Check(hour, 4771, account, address, "", True, attack)
        else:
            for number, service in ((4768, ""), (4769, logon.host)):
                if held.get((account, address, service), -LIFETIME) + LIFETIME <= hour:
                    held[account, address, service] = hour
                    yield Check(hour, number, account, address, service, False, attack)
