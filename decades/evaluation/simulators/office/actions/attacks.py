"""Attacks that use an everyday program or make one change. Each works from a session that looks like its owner's."""

from collections.abc import Iterator

from decades.evaluation.simulators.office import attacks, firm, hybrid
from decades.evaluation.simulators.office.actions import catalog, commands, directory, mail
from decades.evaluation.simulators.office.actions.session import Session, at_desk, at_work, connect, controller_of
from decades.evaluation.simulators.office.attacks import Attack
from decades.evaluation.simulators.office.firm import Person
from decades.evaluation.simulators.office.journal import DESKTOP, JOINED_GROUP, Journal
from decades.evaluation.simulators.office.programs import EXPLORER, POWERSHELL, windows

DOMAIN_ADMINS = "Domain Admins"


def encoded_powershell(day: Journal, victims: Iterator[Person]) -> None:
    """An administrator's account runs an encoded download at its own desk, where PowerShell is daily work."""
    at_desk(day, _specialist(day, "admin")).run(POWERSHELL, _variant(day, "encoded PowerShell"))


def certutil_download(day: Journal, victims: Iterator[Person]) -> None:
    """certutil fetches a file at a desk."""
    session = at_desk(day, next(victims))
    session.run(EXPLORER, f'"{windows("cmd")}"')
    session.wait(5, 30)
    session.run(windows("cmd"), _variant(day, "certutil download"))


def lsass_dump(day: Journal, victims: Iterator[Person]) -> None:
    """A developer's account dumps LSASS at its own desk, with a program that developers use."""
    at_desk(day, _specialist(day, "developer")).run(POWERSHELL, _variant(day, "dump of LSASS"))


def dll_task(day: Journal, victims: Iterator[Person]) -> None:
    """A new task has rundll32 load a library from a folder that anyone can write to."""
    session = at_desk(day, next(victims))
    command = session.fill(f"rundll32.exe {_variant(day, 'planted library')}")
    commands.create_task(session, windows("cmd"), session.fill("<package> Update Check"), command, "hourly")
    for _ in range(2):
        session.wait(3599, 3601)
        session.run(windows("svchost"), command)


def piped_script(day: Journal, victims: Iterator[Person]) -> None:
    """A developer's account pipes a script from outside to a shell, on a Linux server that it often uses."""
    person = _specialist(day, "developer")
    session = connect(at_desk(day, person), day.random.choice(hybrid.usual_servers(day, person)))
    if is_typed := day.happens(0.5):
        session.run_in_shell("bash")
        session.wait(5, 60)
    session.run_in_shell(_variant(day, "piped script"), by="" if is_typed else "bash")
    for step in catalog.sections()["piped script's step"]:
        session.run_in_shell(step)


def dcsync(day: Journal, victims: Iterator[Person]) -> None:
    """An administrator's account asks its usual controller for the passwords' hashes."""
    directory.replicate(directory.on_controller(day, _specialist(day, "admin")))


def new_domain_admin(day: Journal, victims: Iterator[Person]) -> None:
    """An administrator's account creates a Domain Admin, which opens a desktop on a controller some hours later."""
    admin = _specialist(day, "admin")
    session = directory.on_controller(day, admin)
    account = day.random.choice([directory.new_account(day, 99), session.fill("svc-<name>")])
    directory.create_account(session, account, DOMAIN_ADMINS)
    day.logon(session.hour + day.random.uniform(1, 4), account, DESKTOP, admin.desk, firm.CONTROLLERS[0])


def mail_forward(day: Journal, victims: Iterator[Person]) -> None:
    """A rule forwards mail to an outside address. It is made in the owner's own session."""
    sign_ins = mail.last_sign_ins(day)
    sign_in = next(sign_ins[person.account] for person in victims if person.account in sign_ins)
    recipient = Session(day, sign_in.hour, "", sign_in.account).fill("<name><byte>@<name>mail.example")
    condition = {"SubjectOrBodyContainsWords": "invoice;payment"} if day.happens(0.5) else {}
    name = day.random.choice([".", "Invoice", "Backup"])
    mail.new_rule(day, sign_in, name, {day.random.choice(mail.FORWARDS): recipient, **condition})


SCHEDULE: tuple[tuple[Attack, ...], ...] = (
    (encoded_powershell, certutil_download, mail_forward),
    (lsass_dump, new_domain_admin),
    (dll_task, piped_script, dcsync),
)
"""The attacks of each of the first three working days."""


def added_to_group(day: Journal, victims: Iterator[Person]) -> None:
    """An administrator's account is used from a victim's desk, and makes that victim a Domain Admin."""
    victim, admin = next(victims), _specialist(day, "admin")
    session = connect(Session(day, 14, victim.desk, admin.account), controller_of(admin))
    session.change(JOINED_GROUP, victim.account, DOMAIN_ADMINS)


CAMPAIGN: tuple[tuple[Attack, ...], ...] = (
    (attacks.document,),
    (attacks.spray, certutil_download),
    (attacks.stolen_accounts, added_to_group),
    (attacks.remote_service,),
    (attacks.service_by_hand,),
)
"""The campaign's five days, with a command and a change."""


def _specialist(day: Journal, role: str) -> Person:
    """Choose someone at work who has the role. A small firm may have only its first administrator."""
    settled = [person for person in at_work(day, role) if person.first_day == 1]
    return day.random.choice(settled or day.firm.people[:1])


def _variant(day: Journal, section: str) -> str:
    return day.random.choice(catalog.sections()[section])
