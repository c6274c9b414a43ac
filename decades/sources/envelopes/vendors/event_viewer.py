"""Event Viewer's "Save as CSV" and "Copy details as text", and `wevtutil qe /f:text`."""

import re

from decades.sources.envelopes.envelope import Envelope, Opened, Opening
from decades.sources.envelopes.table import table
from decades.sources.originals import WindowsEvent

CSV = table(
    "Event Viewer",
    told_by=[
        ("Date and Time", "Source", "Task Category"),
        ("Datum und Uhrzeit", "Quelle", "Aufgabenkategorie"),
        ("Date et heure", "Source", "Catégorie de la tâche"),
        ("Fecha y hora", "Origen", "Categoría de la tarea"),
    ],
    columns={
        "time": ("Date and Time", "Datum und Uhrzeit", "Date et heure", "Fecha y hora"),
        "event_id": ("Event ID", "Ereignis-ID", "ID de l'événement", "Id. del evento"),
        "provider": ("Source", "Quelle", "Origen"),
    },
    unnamed_column="Message",
    rank=40,
)

_START = r"^(?:Event\[\d+\]:?[ \t]*\n[ \t]+|(?=\S))Log Name: .*\n[ \t]*Source: "
_STARTS = re.compile(_START)
_FIELD = re.compile(r"^[ \t]*([\w ]+):[ \t]*(.*)", re.M)
_XML = "\nEvent Xml:\n"


def _text(text: str, opening: Opening) -> Opened:
    if not (text.startswith(("Event[", "Log Name:")) and _STARTS.match(text := text.replace("\r\n", "\n"))):
        return None
    heading, _, description = text.partition("Description:")
    found = dict(reversed(_FIELD.findall(heading)))
    event_id, computer = found.get("Event ID", "").strip(), found.get("Computer", "").strip()
    if _XML in description:
        description, _, xml = description.rpartition(_XML)
        event = opening.inside(xml)
        if isinstance(event, WindowsEvent) and (event.event_id, event.computer) == (event_id, computer):
            return event
    time = found.get("Date", "").strip()
    return WindowsEvent(time, event_id, found.get("Source"), found.get("Log Name"), computer, {}, message=description)


TEXT = Envelope("Event Viewer", text=_text, starts=_START)
