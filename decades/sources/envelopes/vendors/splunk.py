"""Splunk's exports: its API's answers, the fields that it extracts from classic events, and `_raw`."""

import re
from functools import partial
from typing import Any

from decades.sources.envelopes.envelope import Envelope, FastColumns, Handler, Metadata, Payload, Unwrapper, marked
from decades.sources.envelopes.fields import Fields, Shape, first_of
from decades.sources.envelopes.table import COMMON, Table, filled_in
from decades.sources.originals import ACCOUNT_ATTRIBUTES, CHANGE_EVENT_IDS, Reject, WindowsEvent, scalar

_START = r"^(\d\d)/(\d\d)/(\d{4})( \d\d:\d\d:\d\d.{0,8})\n(?=LogName=|SourceName=|EventCode=)"
_CLASSIC = re.compile(rf"{_START}|(?=LogName=\S+\n)")
_HEADING = re.compile(r"\n(EventCode|SourceName|LogName|ComputerName|Keywords|Sid)=(.*)")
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
_OF_A_CHANGE = {
    "OldTargetUserName": "Old_Account_Name",
    "NewTargetUserName": "New_Account_Name",
    "ObjectDN": "DN",
    "ObjectClass": "Class",
    "AttributeLDAPDisplayName": "LDAP_Display_Name",
    "AttributeValue": "Value",
    "SubcategoryGuid": "Subcategory_GUID",
    "AuditPolicyChanges": "Changes",
    "ServiceName": "Service_Name",
    "ServiceFileName": "Service_File_Name",
    "ServiceAccount": "Service_Account",
    "TaskName": "Task_Name",
    "TaskContent": "Task_Content",
    "TaskContentNew": "Task_New_Content",
    "UserID": "Sid",
} | {name: label.replace(" ", "_") for name, label in ACCOUNT_ATTRIBUTES.items()}
_SYSMON = Table(marker_fields=["Image"])
_CONTROLLERS = Table(
    marker_fields=[("EventCode", "Client_Address"), ("EventCode", "Logon_Account")],
    columns={
        "TargetUserName": ("Account_Name", "Logon_Account"),
        "TargetDomainName": ("Supplied_Realm_Name", "Account_Domain"),
        "IpAddress": "Client_Address",
        "IpPort": "Client_Port",
        "Status": ("Result_Code", "Failure_Code", "Error_Code"),
        "Workstation": "Source_Workstation",
    },
)


def _answer(fields: Fields, unwrapper: Unwrapper) -> Payload:
    if type(fields.get("results")) is list:
        return unwrapper.inside_each(fields["results"])
    if type(fields.get("rows")) is list and type(names := fields.get("fields")) is list:
        return unwrapper.inside_each(dict(zip(names, row, strict=False)) for row in fields["rows"])
    return unwrapper.inside(fields["result"]) if type(fields.get("result")) is dict else None


def _classic_handler(shape: Shape, unwrapper: Unwrapper) -> Handler | None:
    controllers = _CONTROLLERS.handler(shape, unwrapper)
    if not (shape.find(*COMMON["event_id"]) and shape.has("Account_Name") and shape.find("EventCode", "Security_ID")):
        return controllers and Handler(controllers.unwrap)
    time, *heading = (shape.find(*COMMON[key]) for key in ("time", "event_id", "provider", "channel", "computer"))
    twice, naming, details = (
        {name: matches[0] for name, column in columns.items() if (matches := shape.find(column))}
        for columns in (_TWICE, _NAMING, _DETAILS)
    )
    once = {name: column for name, column in (naming | details).items() if name in unwrapper.info.windows_fields}

    def event(fields: Fields) -> Payload:
        event_id, provider, channel, computer = (first_of(fields, names) for names in heading)
        if controllers and str(event_id) in ("4768", "4769", "4771", "4776"):
            return controllers.unwrap(fields)
        if str(event_id) in CHANGE_EVENT_IDS:
            if fields.get("_raw") or fields.get("Message"):
                return None
            return WindowsEvent(first_of(fields, time), event_id, provider, channel, computer, _of_a_change(fields))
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
        return WindowsEvent(
            first_of(fields, time), event_id, provider, channel, computer, data, rest=partial(_rest, fields)
        )

    logon_ids = [twice["LogonId"]] if "LogonId" in twice else []
    named = [name for names in (*heading, twice.values(), naming.values()) for name in names if name not in logon_ids]
    named += controllers.fast_columns.naming if controllers and controllers.fast_columns else ()
    fast = FastColumns(time[0], list(dict.fromkeys(named)), [*logon_ids, *details.values()]) if time else None
    return Handler(event, fast)


def _rest(fields: Fields) -> Fields:
    """Return the fields that Splunk has named after their labels, and the message if the export has it."""
    raw = fields.get("_raw")
    return {"Message": raw.partition("Message=")[2] if type(raw) is str else None, **filled_in(fields)}


def _of_a_change(fields: Fields) -> Fields:
    """Name a change's cells. Those of accounts hold the subject, then the target or the member, then the group."""
    columns = (_TWICE[name] for name in ("UserName", "DomainName", "UserSid"))
    names, domains, sids = ([*_lines(fields.get(column)), "", ""] for column in columns)
    data = fields | {name: fields.get(column) for name, column in _OF_A_CHANGE.items()}
    data |= {"SubjectUserName": names[0], "SubjectDomainName": domains[0], "SubjectUserSid": sids[0]}
    data |= {"SubjectLogonId": _lines(fields.get("Logon_ID"))[0], "TargetDomainName": domains[1]}
    if group := fields.get("Group_Name") or names[2]:
        return data | {"MemberName": names[1], "MemberSid": sids[1], "TargetUserName": group, "TargetSid": sids[2]}
    return data | {"TargetUserName": names[1], "TargetSid": sids[1]}


def _lines(value: Any) -> list[str]:
    """List a field's values, which are a list in JSON, and lines in CSV."""
    return [str(item) for item in value] or [""] if type(value) is list else str(value or "").split("\n")


def _raw(fields: Fields, unwrapper: Unwrapper) -> Payload:
    text, time, host = fields["_raw"], fields.get("_time") or None, fields.get("host")
    if type(text) is str and (event := _classic(text, unwrapper)):
        event.time, event.computer = time or event.time, event.computer or host
        return event
    return unwrapper.inside(text, Metadata(time=time, host=scalar(host)))


def _sysmon_handler(shape: Shape, unwrapper: Unwrapper) -> Handler | None:
    """Take the last value of User, since Splunk puts the event's own, such as NOT_TRANSLATED, before Sysmon's."""
    if not ("EventCode" in shape and "User" in shape and (handler := _SYSMON.handler(shape, unwrapper))):
        return None
    return handler._replace(unwrap=lambda fields: handler.unwrap(fields | {"User": _lines(fields.get("User"))[-1]}))


def _classic(text: str, unwrapper: Unwrapper) -> WindowsEvent | None:
    if "\r" in text:
        text = text.replace("\r\n", "\n")
    if not (start := _CLASSIC.match(text)):
        return None
    heading, _, message = text.partition("\nMessage=")
    values = dict(reversed(_HEADING.findall(f"\n{heading}")))
    month, day, year, clock = start.groups()
    source, channel, computer = values.get("SourceName"), values.get("LogName"), values.get("ComputerName")
    time = year and f"{year}-{month}-{day}{clock}"
    event = WindowsEvent(time, values.get("EventCode"), source, channel, computer, {}, False, None, message)
    return event.with_heading(values.get("Keywords"), values.get("Sid"))


ANSWER = Envelope("Splunk", fields=marked(_answer, {"results"}, {"result"}, {"fields", "rows"}), rank=35)
CLASSIC = Envelope("Splunk", fields=_classic_handler, text=_classic, starts=_START, rank=45)
SYSMON = Envelope("Splunk", fields=_sysmon_handler, rank=60)
RAW = Envelope("Splunk", fields=marked(_raw, {"_raw"}), rank=80)
