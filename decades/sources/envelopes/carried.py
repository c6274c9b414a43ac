"""A program's message, which is either its own or another log's record that it passes on."""

import re

from decades.sources.envelopes.envelope import Opened, Opening, Wrapping
from decades.sources.originals import Message, Reject, WindowsEvent

_FORWARDER = re.compile(
    "win|microsoft|secur|audit|event|sysmon|nxlog|wazuh|ossec|beat|logstash|fluent|vector|cribl|snare|splunk|"
    "collect|forward|relay|agent|syslog|json|xml|cee|leef",
    re.I,
)
_PROVIDER = re.compile(r"(?:Microsoft.Windows.)?(?:Security.Auditing|Sysmon)$", re.I)
_NUMBERED = re.compile(r"(\d{1,5}): ")
_ESCAPED = re.compile(r"#0(1[125])")


def opened(message: Message, opening: Opening) -> Opened:
    """None for text that no program has signed, and that is nothing known."""
    program, text = message.program, message.text
    if program and program.startswith("sshd"):
        return message
    if program and _PROVIDER.match(program) and not text.startswith(("{", "<")):
        number = _NUMBERED.match(text)
        return WindowsEvent(
            message.time,
            number and number[1],
            program,
            None,
            message.computer,
            {},
            message.in_utc,
            None,
            _unescaped(text),
        )
    if program and not (text.startswith(("{", "<", "@cee:")) or "sshd" in text or "\t" in text or "#011" in text):
        return message
    wrapping = Wrapping(received=message.time, in_utc=message.in_utc, host=message.computer)
    inner = opening.inside(_unescaped(text.removeprefix("@cee:")), wrapping)
    if not program:
        return inner
    # Many programs log what a stranger sends them.
    is_forwarder = _FORWARDER.search(program)
    if isinstance(inner, WindowsEvent):
        is_own = _first_label(inner.computer) == _first_label(message.computer) and inner.computer is not wrapping.host
        return (
            inner if is_forwarder or is_own else Reject("another computer's event, in a message of an unknown program")
        )
    return inner if is_forwarder and inner is not None else message


def _unescaped(text: str) -> str:
    """rsyslog writes tabs and line ends as #011, #012 and #015."""
    if text.startswith(("{", "<")) or "#01" not in text:
        return text
    return _ESCAPED.sub(lambda found: chr(int(found[1], 8)), text)


def _first_label(host: object) -> str:
    return str(host).partition(".")[0].lower()
