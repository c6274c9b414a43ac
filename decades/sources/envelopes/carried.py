"""A program's message, which is either its own or another log's record that it passes on."""

import re
from functools import lru_cache

from decades.sources.envelopes.envelope import Opened, Opening, Wrapping
from decades.sources.originals import AUDITD, Message, Reject, WindowsEvent

_FORWARDER = re.compile(
    "windows|winlog|microsoft|security|eventl|evtsys|sysmon|nxlog|wazuh|ossec|beat$|logstash|fluent|vector|cribl|snare|"
    "splunk|collect|forward|relay|syslog|imfile|json|xml|cee$|leef|^(?:auth|auth.?log|secure|messages)$",
    re.I,
)
_PROVIDER = re.compile(r"(?:Microsoft.Windows.)?(?:Security.Auditing|Sysmon)$", re.I)
_AUDITS = re.compile("^kernel$|^(?:tag_|linux.)?audi(?:t|td|t.log|spd|sp-syslog)$")
_NUMBERED = re.compile(r"(\d{1,5}): ")
_ESCAPED = re.compile(r"#0(1[125])")
_ANOTHER_COMPUTERS = Reject("another computer's event, in a message of an unknown program")


def opened(message: Message, opening: Opening) -> Opened:
    """None for text that no program has signed, and that is nothing known."""
    program, text = message.program, message.text
    if program and program.startswith("sshd"):
        return message
    if program == "OpenSSH":
        message.text = text.removeprefix("sshd: ")
        return message
    if program and _AUDITS.search(program) and not _PROVIDER.match(program):
        return _audit_record(message, opening)
    if program and _PROVIDER.match(program) and not (text.startswith(("{", "<")) or "=" in text[:30]):
        return _of_a_provider(message)
    is_forwarder = not program or _is_forwarder(program)
    if not (is_forwarder or text.startswith(("{", "<", "@cee:")) or "\t" in text or "#011" in text):
        return message
    wrapping = Wrapping(received=message.time, in_utc=message.in_utc, host=message.computer)
    inner = opening.inside(_unescaped(text.removeprefix("@cee:")), wrapping)
    if not program:
        return inner
    # Many programs log what a stranger sends them.
    if isinstance(inner, WindowsEvent):
        is_own = _first_label(inner.computer) == _first_label(message.computer) and inner.computer is not wrapping.host
        return inner if is_forwarder or is_own else _ANOTHER_COMPUTERS
    if is_forwarder and inner is not None:
        return inner
    message.may_be_passed_on = is_forwarder
    return message


def _audit_record(message: Message, opening: Opening) -> Message:
    if "audit(" in message.text[:200]:
        inner = opening.inside(message.text, Wrapping(host=message.computer))
        if isinstance(inner, Message) and inner.program == AUDITD:
            return inner
    # The journal takes the header off.
    message.program = AUDITD if message.program != "kernel" else message.program
    return message


def _of_a_provider(message: Message) -> WindowsEvent:
    """Some forwarders write an event's provider as the program, and then its message."""
    number, text = _NUMBERED.match(message.text), _unescaped(message.text)
    heading = message.time, number and number[1], message.program, None, message.computer
    return WindowsEvent(*heading, {}, message.in_utc, message=text)


@lru_cache(4096)
def _is_forwarder(program: str) -> bool:
    return bool(_FORWARDER.search(program))


def _unescaped(text: str) -> str:
    """rsyslog writes tabs and line ends as #011, #012 and #015."""
    if text.startswith(("{", "<")) or "#01" not in text:
        return text
    return _ESCAPED.sub(lambda found: chr(int(found[1], 8)), text)


def _first_label(host: object) -> str:
    return str(host).partition(".")[0].lower()
