"""QRadar's WinCollect: names and values between tabs, with the message last."""

from decades.sources.envelopes.envelope import Envelope, Opened, Opening
from decades.sources.originals import WindowsEvent


def _line(text: str, opening: Opening) -> Opened:
    if not text.startswith("AgentDevice=WindowsLog\t"):
        return None
    heading, _, message = text.partition("\tMessage=")
    found = {name: value for name, _, value in (one.partition("=") for one in reversed(heading.split("\t")))}
    event_id = found.get("EventIDCode") or found.get("EventID")
    source, channel, computer = found.get("Source"), found.get("AgentLogFile"), found.get("Computer")
    return WindowsEvent(found.get("TimeGenerated"), event_id, source, channel, computer, {}, message=message)


ENVELOPE = Envelope("WinCollect", text=_line)
