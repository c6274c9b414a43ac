"""Decides whether a syslog message is its program's own, or another log's record that the program forwards."""

import re
from functools import lru_cache

from decades.sources.envelopes.envelope import Metadata, Payload, Unwrapper
from decades.sources.originals import AUDITD, Message, Reject, WindowsEvent

_FORWARDER = re.compile(
    "windows|winlog|microsoft|security|eventl|evtsys|sysmon|nxlog|wazuh|ossec|beat$|logstash|fluent|vector|cribl|snare|"
    "splunk|collect|forward|relay|syslog|imfile|json|xml|cee$|leef|^(?:auth|auth.?log|secure|messages)$",
    re.I,
)
_search_forwarder = lru_cache(4096)(_FORWARDER.search)
_PROVIDER = re.compile(r"(?:Microsoft.Windows.)?(?:Security.Auditing|Sysmon)$", re.I)
_PROVIDER_OF_CHANGES = re.compile(
    r"(?:Microsoft.Windows.)?(?:Eventlog|Service.Control.Manager|Windows.Defender)$", re.I
)
_AUDITS = re.compile("^kernel$|^(?:tag_|linux.)?audi(?:t|td|t.log|spd|sp-syslog)$")
_NUMBERED = re.compile(r"(\d{1,5}): ")
_ESCAPED = re.compile(r"#0(1[125])")
_ANOTHER_COMPUTERS = Reject("another computer's event, in a message of an unknown program")


def unwrap(message: Message, unwrapper: Unwrapper) -> Payload:
    """Return the message, or the record that it forwards. Returns None for unknown text of no named program."""
    program, text = message.program, message.text
    if program and program.startswith("sshd"):
        return message
    if program == "OpenSSH":
        message.text = text.removeprefix("sshd: ")
        return message
    if program and _AUDITS.search(program) and not _PROVIDER.match(program):
        return _audit_record(message, unwrapper)
    if program and _PROVIDER.match(program) and not (text.startswith(("{", "<")) or "=" in text[:30]):
        return _of_a_provider(message)
    if program and _NUMBERED.match(text) and _PROVIDER_OF_CHANGES.match(program):
        return _of_a_provider(message)
    is_forwarder = not program or bool(_search_forwarder(program))
    if not (is_forwarder or text.startswith(("{", "<", "@cee:")) or "\t" in text or "#011" in text):
        return message
    metadata = Metadata(received=message.time, in_utc=message.in_utc, host=message.computer)
    inner = unwrapper.inside(_unescaped(text.removeprefix("@cee:")), metadata)
    if not program:
        return inner
    # Many programs log what a stranger sends them.
    if isinstance(inner, WindowsEvent):
        is_own = _first_label(inner.computer) == _first_label(message.computer) and inner.computer is not metadata.host
        return inner if is_forwarder or is_own else _ANOTHER_COMPUTERS
    if is_forwarder and inner is not None:
        return inner
    message.may_be_forwarded = is_forwarder
    return message


def _audit_record(message: Message, unwrapper: Unwrapper) -> Message:
    if "audit(" in message.text[:200]:
        inner = unwrapper.inside(message.text, Metadata(host=message.computer))
        if isinstance(inner, Message) and inner.program == AUDITD:
            return inner
    # The journal takes the header off.
    message.program = AUDITD if message.program != "kernel" else message.program
    return message


def _of_a_provider(message: Message) -> WindowsEvent:
    """Read a message whose forwarder has written the Windows event's provider as the program."""
    number, text = _NUMBERED.match(message.text), _unescaped(message.text)
    heading = message.time, number and number[1], message.program, None, message.computer
    return WindowsEvent(*heading, {}, message.in_utc, message=text)


def _unescaped(text: str) -> str:
    """Restore the tabs and line ends that rsyslog writes as #011, #012 and #015."""
    if text.startswith(("{", "<")) or "#01" not in text:
        return text
    return _ESCAPED.sub(lambda match: chr(int(match[1], 8)), text)


def _first_label(host: object) -> str:
    return str(host).partition(".")[0].lower()
