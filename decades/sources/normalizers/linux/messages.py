"""Passes a message to the normalizer of the program that wrote it."""

from decades.sources.normalizers.event import Fate, Normalizer
from decades.sources.normalizers.linux import auditd, sshd, sudo
from decades.sources.normalizers.names import Names
from decades.sources.normalizers.values import Details
from decades.sources.originals import AUDITD, Message
from decades.sources.timestamps.times import Clock

HINT = f"{sshd.HINT}|{sudo.HINT}|{auditd.HINT}"
"""A line that does not match this is of no interest to any of these normalizers."""


class MessageNormalizer:
    def __init__(self, names: Names, clock: Clock) -> None:
        self.sshd = sshd.SshdNormalizer(names, clock)
        self._by_program: dict[str | None, Normalizer] = dict.fromkeys(sudo.PROGRAMS, sudo.SudoNormalizer(names, clock))
        self._by_program[AUDITD] = auditd.AuditdNormalizer(names, clock)

    def read(self, message: Message) -> Fate:
        return self._by_program.get(message.program, self.sshd).read(message)

    def details(self, message: Message) -> Details:
        return self._by_program.get(message.program, self.sshd).details(message)
