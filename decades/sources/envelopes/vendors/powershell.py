"""Get-WinEvent and Get-EventLog, through ConvertTo-Json, Export-Csv or Export-Clixml."""

import re
from typing import Any

from decades.sources.envelopes.envelope import Envelope, Payload, Unwrapper
from decades.sources.envelopes.table import table

_NAMESPACE = "{http://schemas.microsoft.com/powershell/2004/04}"
_ESCAPED = re.compile(r"_x([0-9A-F]{4})_")

OBJECTS = table(
    "PowerShell",
    marker_fields=["MachineName", ("Id", "ProviderName"), ("Id", "TimeCreated", "Message")],
    columns={"event_id": ("EventID", "Id", "InstanceId"), "provider": ("ProviderName", "Source")},
)


def _clixml(element: Any, unwrapper: Unwrapper) -> Payload:
    return unwrapper.inside(_value(element)) if element.tag == f"{_NAMESPACE}Obj" else None


def _value(element: Any) -> Any:
    if element.tag != f"{_NAMESPACE}Obj":
        return _ESCAPED.sub(lambda match: chr(int(match[1], 16)), element.text or "")
    if (items := element.find(f"{_NAMESPACE}LST")) is not None:
        return [_value(item) for item in items]
    sections = element.iterchildren(f"{_NAMESPACE}Props", f"{_NAMESPACE}MS")
    return {child.get("N"): _value(child) for section in sections for child in section}


CLIXML = Envelope("Clixml", xml=_clixml)
