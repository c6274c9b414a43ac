"""Syslog lines that a collector has taken apart: Sentinel's Syslog table, Filebeat, Vector, Fluentd, Graylog."""

import re

from decades.sources.envelopes import forwarded
from decades.sources.envelopes.envelope import Envelope, Handler, Metadata, Payload, Unwrapper
from decades.sources.envelopes.fields import Fields, Shape, first_of
from decades.sources.envelopes.table import TIMES, is_in_utc
from decades.sources.originals import ACCOUNT_PROGRAMS, Message, scalar

_PROGRAMS = (
    "ProcessName",
    "appname",
    "application_name",
    "program",
    "programname",
    "ident",
    "syslogtag",
    "syslog.identifier",
)
# The first ones are the line's own. `host` may be the collector.
_HOSTS = (
    "log.syslog.hostname",
    "logsource",
    "syslog_hostname",
    "HostName",
    "host.hostname",
    "Computer",
    "host",
    "source",
)
_YEARLESS = re.compile(r"[A-Z][a-z]{2} +\d\d? \d\d:")
_TAGGED = re.compile(rf".{{0,200}}?\b(?:sshd|su|{'|'.join(ACCOUNT_PROGRAMS)})")
_MESSAGES = ("SyslogMessage", "message", "msg", "short_message")


def _handler(shape: Shape, unwrapper: Unwrapper) -> Handler | None:
    programs, messages = shape.find(*_PROGRAMS), shape.find(*_MESSAGES)
    if not (programs and messages):
        return None
    is_sentinel = shape.has("SyslogMessage")
    times = shape.find(*(["EventTime"] if is_sentinel else []), "timereported", "ISODATE", *TIMES)
    hosts, pids = shape.find(*_HOSTS), shape.find("ProcessID", "process.pid", "pid", "procid")
    in_utc = bool(times) and (is_in_utc(times[0]) or (is_sentinel and "[" not in times[0]))

    def line(fields: Fields) -> Payload:
        program, text = first_of(fields, programs), first_of(fields, messages)
        if not (type(program) is type(text) is str):
            return None
        program = str(program).strip().rpartition("/")[2].partition("[")[0].rstrip(":")
        dated = [name for name in times if not _YEARLESS.match(str(fields[name]))]
        time, host, pid = (scalar(first_of(fields, names)) for names in (dated, hosts, pids))
        # Some keep the whole line as the message.
        if _TAGGED.match(str(text)) and (whole := unwrapper.inside(text, Metadata(time, None, in_utc, host))):
            is_its_own = isinstance(whole, Message) and program.startswith(str(whole.program).partition("-")[0])
            if is_its_own or program.startswith("sshd"):
                return whole
        return forwarded.unwrap(Message(time, host, program, pid, str(text).strip(), in_utc), unwrapper)

    return Handler(line)


ENVELOPE = Envelope("syslog's fields", fields=_handler, rank=85)
