"""journalctl's JSON."""

from typing import Any

from decades.sources.envelopes import forwarded
from decades.sources.envelopes.envelope import Envelope, Handler, Payload, Unwrapper
from decades.sources.envelopes.fields import Fields, Shape, first_of
from decades.sources.envelopes.table import TIMES
from decades.sources.originals import ACCOUNT_PROGRAMS, OTHER_MESSAGE, Message, as_text


def _handler(shape: Shape, unwrapper: Unwrapper) -> Handler | None:
    names_a_program = "_COMM" in shape or "SYSLOG_IDENTIFIER" in shape
    if not ("__REALTIME_TIMESTAMP" in shape or (names_a_program and shape.has("MESSAGE"))):
        return None
    # Shippers that read the journal keep its fields, and write the time in their own way.
    times = shape.find("__REALTIME_TIMESTAMP", "_SOURCE_REALTIME_TIMESTAMP", *TIMES)
    hosts, message = shape.find("_HOSTNAME", "host"), "MESSAGE" if "MESSAGE" in shape else "message"

    def entry(fields: Fields) -> Payload:
        program, command, text = fields.get("SYSLOG_IDENTIFIER", ""), fields.get("_COMM", ""), fields.get(message)
        host = first_of(fields, hosts)
        if not (type(program) is type(command) is type(text) is type(host) is str):
            program, command, text, host = map(_text, (program, command, text, host))
        program = program or command
        # Any user can log under another program's identifier, but journald itself records who did.
        trusted = (
            "sshd" if program.startswith("sshd") else program if program in ("sudo", "su", *ACCOUNT_PROGRAMS) else ""
        )
        if not (command or program).startswith(trusted) or (program == "audit" and fields.get("_TRANSPORT") != program):
            return OTHER_MESSAGE
        line = Message(first_of(fields, times), host, program or None, fields.get("_PID"), text)
        if program in ACCOUNT_PROGRAMS:
            line.login_uid = as_text(fields.get("_AUDIT_LOGINUID")).replace("4294967295", "")
        return forwarded.unwrap(line, unwrapper) or line

    return Handler(entry)


def _text(value: Any) -> str:
    """Return a field as text. The journal may have null, an array of bytes, or a list of values."""
    if type(value) is list and value:
        return bytes(value).decode(errors="backslashreplace") if isinstance(value[0], int) else _text(value[0])
    return value if type(value) is str else ""


ENVELOPE = Envelope("journald", fields=_handler, rank=20)
