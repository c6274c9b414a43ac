"""Splunk's exports: its API's answers, the fields that it extracts from classic events, and `_raw`."""

import re
from typing import Any

from decades.sources.envelopes.envelope import Envelope, Fields, Fit, Opened, Opening, Quick, Shape, Wrapping, first_of
from decades.sources.envelopes.table import COMMON, Table
from decades.sources.originals import Reject, WindowsEvent, scalar

_START = r"^(\d\d)/(\d\d)/(\d{4})( \d\d:\d\d:\d\d.{0,8})\n(?=LogName=|SourceName=|EventCode=)"
_CLASSIC = re.compile(rf"{_START}|(?=LogName=\S+\n)")
_HEADING = re.compile(r"\n(EventCode|SourceName|LogName|ComputerName)=(.*)")
_JOINED = re.compile(r"(?:-|\S+\$) \S")
# These hold the subject's value, and on a second line the target's.
_TWICE = {"UserName": "Account_Name", "DomainName": "Account_Domain", "UserSid": "Security_ID", "LogonId": "Logon_ID"}
_NAMING = {
    "LogonType": "Logon_Type",
    "AuthenticationPackageName": "Authentication_Package",
    "IpAddress": "Source_Network_Address",
    "WorkstationName": "Workstation_Name",
    "TargetServerName": "Target_Server_Name",
    "NewProcessName": "New_Process_Name",
    "ParentProcessName": "Creator_Process_Name",
    "TargetOutboundUserName": "Network_Account_Name",
    "TargetOutboundDomainName": "Network_Account_Domain",
}
_DETAILS = {
    "IpPort": "Source_Port",
    "Status": "Status",
    "SubStatus": "Sub_Status",
    "FailureReason": "Failure_Reason",
    "ProcessName": "Process_Name",
    "CommandLine": "Process_Command_Line",
    "NewProcessId": "New_Process_ID",
    "ProcessId": "Creator_Process_ID",
}
_SYSMON = Table(told_by=["Image"])
_CONTROLLERS = Table(
    told_by=[("EventCode", "Client_Address"), ("EventCode", "Logon_Account")],
    columns={
        "TargetUserName": ("Account_Name", "Logon_Account"),
        "TargetDomainName": ("Supplied_Realm_Name", "Account_Domain"),
        "IpAddress": "Client_Address",
        "IpPort": "Client_Port",
        "Status": ("Result_Code", "Failure_Code", "Error_Code"),
        "Workstation": "Source_Workstation",
    },
)


def _fit_answer(shape: Shape, opening: Opening) -> Fit | None:
    def answer(fields: Fields) -> Opened:
        if type(fields.get("results")) is list:
            return opening.several(fields["results"])
        if type(fields.get("rows")) is list and type(names := fields.get("fields")) is list:
            return opening.several(dict(zip(names, row, strict=False)) for row in fields["rows"])
        return opening.inside(fields["result"]) if type(fields.get("result")) is dict else None

    return Fit(answer) if "results" in shape or "result" in shape or ("fields" in shape and "rows" in shape) else None


def _fit_classic(shape: Shape, opening: Opening) -> Fit | None:
    controllers = _CONTROLLERS.fit(shape, opening)
    if not (shape.find(*COMMON["event_id"]) and shape.has("Account_Name") and shape.find("EventCode", "Security_ID")):
        return controllers and Fit(controllers.open)
    time, *heading = (shape.find(*COMMON[thing]) for thing in ("time", "event_id", "provider", "channel", "computer"))
    twice, naming, details = (
        {name: found[0] for name, column in columns.items() if (found := shape.find(column))}
        for columns in (_TWICE, _NAMING, _DETAILS)
    )
    once = {name: column for name, column in (naming | details).items() if name in opening.context.windows_fields}

    def event(fields: Fields) -> Opened:
        event_id, provider, channel, computer = (first_of(fields, names) for names in heading)
        if controllers and str(event_id) in ("4768", "4769", "4771", "4776"):
            return controllers.open(fields)
        accounts = {name: _lines(fields.get(column)) for name, column in twice.items()}
        if not (event_id and accounts["UserName"][0]):
            return None
        is_target_alone = len(accounts["UserName"]) == 1 and str(event_id) != "4688"
        if is_target_alone and fields.get("_raw"):
            return None
        if _JOINED.match(accounts["UserName"][0]):
            return Reject("two accounts are joined in Account_Name; export them on lines of their own, or _raw")
        data = {name: _lines(value)[0] for name, column in once.items() if (value := fields.get(column))}
        for name, lines in accounts.items():
            data[f"Subject{name}"], data[f"Target{name}"] = (["", *lines] if is_target_alone else [*lines, ""])[:2]
        return WindowsEvent(first_of(fields, time), event_id, provider, channel, computer, data)

    logon_ids = [twice["LogonId"]] if "LogonId" in twice else []
    named = [name for names in (*heading, twice.values(), naming.values()) for name in names if name not in logon_ids]
    named += controllers.quick.naming if controllers and controllers.quick else ()
    return Fit(event, Quick(time[0], list(dict.fromkeys(named)), [*logon_ids, *details.values()]) if time else None)


def _lines(value: Any) -> list[str]:
    """A field with several values is a list in JSON, and has them on lines in CSV."""
    return [str(one) for one in value] or [""] if type(value) is list else str(value or "").split("\n")


def _fit_raw(shape: Shape, opening: Opening) -> Fit | None:
    def raw(fields: Fields) -> Opened:
        text, time, host = fields.get("_raw"), fields.get("_time") or None, fields.get("host")
        if type(text) is str and (event := _classic(text, opening)):
            event.time, event.computer = time or event.time, event.computer or host
            return event
        return opening.inside(text, Wrapping(time=time, host=scalar(host)))

    return Fit(raw) if "_raw" in shape else None


def _fit_sysmon(shape: Shape, opening: Opening) -> Fit | None:
    """Splunk puts the event's own user, such as NOT_TRANSLATED, before Sysmon's."""
    if not ("EventCode" in shape and "User" in shape and (fit := _SYSMON.fit(shape, opening))):
        return None
    return fit._replace(open=lambda fields: fit.open(fields | {"User": _lines(fields.get("User"))[-1]}))


def _classic(text: str, opening: Opening) -> WindowsEvent | None:
    if "\r" in text:
        text = text.replace("\r\n", "\n")
    if not (start := _CLASSIC.match(text)):
        return None
    heading, _, message = text.partition("\nMessage=")
    found = dict(reversed(_HEADING.findall(f"\n{heading}")))
    month, day, year, clock = start.groups()
    source, channel, computer = found.get("SourceName"), found.get("LogName"), found.get("ComputerName")
    time = year and f"{year}-{month}-{day}{clock}"
    return WindowsEvent(time, found.get("EventCode"), source, channel, computer, {}, False, None, message)


ANSWER = Envelope("Splunk", fields=_fit_answer, rank=35)
CLASSIC = Envelope("Splunk", fields=_fit_classic, text=_classic, starts=_START, rank=45)
SYSMON = Envelope("Splunk", fields=_fit_sysmon, rank=60)
RAW = Envelope("Splunk", fields=_fit_raw, rank=80)
