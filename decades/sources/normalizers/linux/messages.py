"""Gives a message to the meaning of the program that wrote it."""

from decades.sources.normalizers.event import Details, Fate, Meaning
from decades.sources.normalizers.linux import auditd, sshd, sudo
from decades.sources.normalizers.names import Names
from decades.sources.originals import AUDITD, Message
from decades.sources.timestamps.times import Clock

HINT = f"{sshd.HINT}|{sudo.HINT}|{auditd.HINT}"
"""A line without this tells none of them anything."""


class Messages:
    def __init__(self, names: Names, clock: Clock) -> None:
        self.sshd = sshd.Sshd(names, clock)
        self._by_program: dict[str | None, Meaning] = dict.fromkeys(sudo.PROGRAMS, sudo.Sudo(names, clock))
        self._by_program[AUDITD] = auditd.Auditd(names, clock)

    def read(self, message: Message) -> Fate:
        return self._by_program.get(message.program, self.sshd).read(message)

    def details(self, message: Message) -> Details:
        return self._by_program.get(message.program, self.sshd).details(message)
