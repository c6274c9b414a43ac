"""QRadar's WinCollect: names and values between tabs, with the message last."""

from decades.sources.envelopes.envelope import Envelope, Payload, Unwrapper
from decades.sources.originals import WindowsEvent


def _line(text: str, unwrapper: Unwrapper) -> Payload:
    if not text.startswith("AgentDevice=WindowsLog\t"):
        return None
    heading, _, message = text.partition("\tMessage=")
    values = {name: value for name, _, value in (pair.partition("=") for pair in reversed(heading.split("\t")))}
    event_id = values.get("EventIDCode") or values.get("EventID")
    source, channel, computer = values.get("Source"), values.get("AgentLogFile"), values.get("Computer")
    event = WindowsEvent(values.get("TimeGenerated"), event_id, source, channel, computer, {}, message=message)
    account = values.get("User") and f"{values.get('Domain', '')}\\{values['User']}"
    return event.with_heading(values.get("EventType"), account)


ENVELOPE = Envelope("WinCollect", text=_line)
