"""Event Viewer's "Save as CSV" and "Copy details as text", and `wevtutil qe /f:text`."""

import re

from decades.sources.envelopes.envelope import Envelope, Payload, Unwrapper
from decades.sources.envelopes.table import table
from decades.sources.originals import WindowsEvent

CSV = table(
    "Event Viewer",
    marker_fields=[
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

_START = re.compile(r"^(?:Event\[\d+\]:?[ \t]*\n[ \t]+|(?=\S))Log Name: .*\n[ \t]*Source: ")
_FIELD = re.compile(r"^[ \t]*([\w ]+):[ \t]*(.*)", re.M)
_XML = "\nEvent Xml:\n"


def _text(text: str, unwrapper: Unwrapper) -> Payload:
    if not (text.startswith(("Event[", "Log Name:")) and _START.match(text := text.replace("\r\n", "\n"))):
        return None
    heading, _, description = text.partition("Description:")
    values = dict(reversed(_FIELD.findall(heading)))
    event_id, computer = values.get("Event ID", "").strip(), values.get("Computer", "").strip()
    if _XML in description:
        description, _, xml = description.rpartition(_XML)
        event = unwrapper.inside(xml)
        if isinstance(event, WindowsEvent) and (event.event_id, event.computer) == (event_id, computer):
            return event
    time = values.get("Date", "").strip()
    event = WindowsEvent(time, event_id, values.get("Source"), values.get("Log Name"), computer, {})
    event.message = description
    return event.with_heading(values.get("Keywords") or values.get("Keyword"), values.get("User"))


TEXT = Envelope("Event Viewer", text=_text, starts=_START.pattern)
