"""Harmless changes to mailboxes: people's own inbox rules, and forwards within the firm."""

from decades.evaluation.simulators.office.actions.session import Session
from decades.evaluation.simulators.office.journal import Journal, MailboxChange, SignIn

FORWARDS = ("ForwardTo", "RedirectTo", "ForwardAsAttachmentTo")
HELP_DESK_TICKETS = 0.3
"""The chance that a member of the help desk forwards an absent colleague's mail on a day."""


def ordinary_day(day: Journal) -> None:
    help_desk = {person.account for person in day.firm.people if person.role == "help desk"}
    for account, sign_in in last_sign_ins(day).items():
        fill = Session(day, sign_in.hour, "", account).fill
        if day.happens(0.03):
            sender = fill(day.random.choice(["news@<name>.example", "<colleague>@corp.example"]))
            folder = fill("<topic>")
            action = {"MoveToFolder": folder} if day.happens(0.8) else {"DeleteMessage": "True"}
            new_rule(day, sign_in, folder, {"From": sender, **action})
        if day.happens(0.012):
            topic, forward = fill("<topic>"), {day.random.choice(FORWARDS): fill("<colleague>@corp.example")}
            new_rule(day, sign_in, topic, forward | ({"SubjectContainsWords": topic} if day.happens(0.6) else {}))
        if account in help_desk and day.happens(HELP_DESK_TICKETS):
            forward = {"ForwardingSmtpAddress": fill("smtp:<colleague>@corp.example")}
            parameters = {"Identity": fill("<colleague>@corp.example"), **forward, "DeliverToMailboxAndForward": "True"}
            _add(day, sign_in, "Set-Mailbox", parameters)


def last_sign_ins(day: Journal) -> dict[str, SignIn]:
    """Return a successful sign-in of each account that has one."""
    return {event.account: event for event in day.events if isinstance(event, SignIn) and not event.has_failed}


def new_rule(day: Journal, sign_in: SignIn, name: str, parameters: dict[str, str]) -> None:
    usual = {"AlwaysDeleteOutlookRulesBlob": "False", "Force": "False"}
    _add(day, sign_in, "New-InboxRule", usual | parameters | {"Name": name, "StopProcessingRules": "True"})


def _add(day: Journal, sign_in: SignIn, operation: str, parameters: dict[str, str]) -> None:
    hour, address = sign_in.hour + day.random.uniform(0.02, 0.4), sign_in.place.address
    day.events.append(MailboxChange(hour, sign_in.account, address, operation, tuple(parameters.items()), day.attack))
