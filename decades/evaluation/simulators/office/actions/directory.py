"""Harmless changes in Active Directory: the help desk's tickets, administrators' grants, and replication."""

from decades.evaluation.simulators.enterprise.activity import is_weekend
from decades.evaluation.simulators.office import firm, journal
from decades.evaluation.simulators.office.actions.session import Session, at_desk, at_work, connect, controller_of
from decades.evaluation.simulators.office.firm import Person, popular
from decades.evaluation.simulators.office.journal import CONSOLE, KERBEROS, Journal

GROUPS = [
    *("VPN Users", "Office E3", "Share-Sales-RW", "Share-Finance-RO", "CRM Users", "Printer-Floor2", "Wiki Editors"),
    *("Share-HR-RW", "Share-Marketing-RW", "PowerBI Viewers", "Remote Workers", "Developers", "Share-Legal-RO"),
]
ADMINISTRATORS_GROUPS = ["App Operators", "SQL Readers", "Web Deployers", "Monitoring Admins", "Server Admins"]
SYNC_ACCOUNT = "MSOL_4f1c9a27be03"
GET_CHANGES, GET_SECRETS = "1131f6aa-9c07-11d1-f79f-00c04fc2dcd2", "1131f6ad-9c07-11d1-f79f-00c04fc2dcd2"
RIGHTS = {GET_CHANGES: "DS-Replication-Get-Changes", GET_SECRETS: "DS-Replication-Get-Changes-All"}


def help_desk(day: Journal) -> None:
    """Reset passwords, grant and take away groups, and create the accounts of hires and temporary staff."""
    if not (agents := at_work(day, "help desk") or at_work(day, "admin")):
        return
    random, people = day.random, [person for person in day.firm.people if person.first_day <= day.day]

    def ticket() -> Session:
        return on_controller(day, random.choice(agents))

    for _ in range(random.randint(1, 2 + len(people) // 30)):
        reset_password(ticket(), random.choice(people).account)
    for _ in range(random.randint(1, 2 + len(people) // 25)):
        group = f"Project-{random.randrange(100, 999)}" if day.happens(0.1) else popular(GROUPS, 1, random)[0]
        number = journal.LEFT_GROUP if day.happens(0.2) else journal.JOINED_GROUP
        ticket().change(number, random.choice(people).account, group)
    if is_weekend(day.day):
        return
    next_working_day = next(number for number in range(day.day + 1, day.day + 4) if not is_weekend(number))
    for hire in (person for person in day.firm.people if day.day < person.first_day <= next_working_day):
        create_account(ticket(), hire.account, *popular(GROUPS, 3, random))
    for number in range(random.randint(1, min(1 + len(people) // 150, 50))):
        session, account = ticket(), new_account(day, number)
        create_account(session, account, *popular(GROUPS, 2, random))
        if day.happens(0.3):
            desk, hour = random.choice(people).desk, session.hour + random.uniform(0.3, 2)
            day.logon(hour, account, CONSOLE, desk, desk)
            for server in (firm.CONTROLLERS[0], firm.MAIL, firm.INTRANET):
                day.logon(hour + random.uniform(0, 0.2), account, KERBEROS, desk, server)


def administrators(day: Journal) -> None:
    """Now and then, an administrator grants a group that has rights on servers, or creates a service's account."""
    specialists = [person for person in day.firm.people if person.role != "staff"]
    for admin in at_work(day, "admin"):
        group = popular(ADMINISTRATORS_GROUPS, 1, day.random)[0]
        if day.happens(0.2):
            on_controller(day, admin).change(journal.JOINED_GROUP, day.random.choice(specialists).account, group)
        if day.happens(0.04):
            session = on_controller(day, admin)
            create_account(session, session.fill("svc-<name>"), group)


def replication(day: Journal) -> None:
    """The controllers replicate from each other, and a service copies the passwords' hashes to the cloud."""
    for hour in range(24):
        for asking, asked in (firm.CONTROLLERS, firm.CONTROLLERS[::-1]):
            session = connect(Session(day, hour + day.random.random() / 4, asking, f"{asking.upper()}$"), asked)
            session.change(journal.DIRECTORY_ACCESS, name=GET_SECRETS if day.happens(0.1) else GET_CHANGES)
        controller = firm.CONTROLLERS[day.happens(0.1)]
        replicate(connect(Session(day, hour + 0.5, day.firm.applications[2], SYNC_ACCOUNT), controller))


def on_controller(day: Journal, person: Person) -> Session:
    return connect(at_desk(day, person), controller_of(person))


def new_account(day: Journal, number: int) -> str:
    """Name one of up to a hundred accounts that are created on a day."""
    return f"u{len(day.firm.people) + 100 * day.day + number}"


def reset_password(session: Session, account: str) -> None:
    session.change(journal.CHANGED_ACCOUNT, account)
    session.change(journal.RESET_PASSWORD, account)


def create_account(session: Session, account: str, *groups: str) -> None:
    session.change(journal.NEW_ACCOUNT, account)
    reset_password(session, account)
    session.change(journal.ENABLED_ACCOUNT, account)
    for group in dict.fromkeys(groups):
        session.wait(5, 40)
        session.change(journal.JOINED_GROUP, account, group)


def replicate(session: Session) -> None:
    for right in (GET_CHANGES, GET_CHANGES, GET_SECRETS):
        session.change(journal.DIRECTORY_ACCESS, name=right)
