"""Derives the events that the domain controllers log from the office's logons."""

from collections.abc import Iterator

from decades.evaluation.simulators.office import firm
from decades.evaluation.simulators.office.journal import NTLM, ControllerEvent, Journal, Logon

TICKET_HOURS = 10
"""A ticket's lifetime. While a client holds one, it asks for no other."""


def checks(day: Journal) -> Iterator[ControllerEvent]:
    issued_at: dict[tuple[str, str, str], float] = {}
    for logon in sorted((event for event in day.events if isinstance(event, Logon)), key=lambda event: event.hour):
        hour, account, attack = logon.hour - 0.0001, logon.account, logon.attack
        address = logon.address or day.addresses.get(logon.host, "")
        if logon.host == firm.BASTION:
            continue
        if logon.auth == NTLM:
            yield ControllerEvent(hour, 4776, account, logon.workstation, "", logon.has_failed, attack)
        elif logon.has_failed:
            yield ControllerEvent(hour, 4771, account, address, "", True, attack)
        else:
            for number, service in ((4768, ""), (4769, logon.host)):
                if issued_at.get((account, address, service), -TICKET_HOURS) + TICKET_HOURS <= hour:
                    issued_at[account, address, service] = hour
                    yield ControllerEvent(hour, number, account, address, service, False, attack)
