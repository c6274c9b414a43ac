"""Harmless command lines: Windows' own, a browser's, a deployment tool's, and what specialists type."""

from random import Random

from decades.evaluation.simulators.enterprise.activity import is_weekend
from decades.evaluation.simulators.office import firm, hybrid
from decades.evaluation.simulators.office.actions import catalog
from decades.evaluation.simulators.office.actions.session import Session, at_desk, at_work, connect
from decades.evaluation.simulators.office.journal import DESKTOP, NEW_SERVICE, NEW_TASK, Journal, Logon, Start
from decades.evaluation.simulators.office.programs import EXPLORER, POWERSHELL, SYSTEM, office, windows

AGENT = r"C:\Windows\CCM\CcmExec.exe"
BROWSERS = (
    r"C:\Program Files (x86)\Microsoft\Edge\Application\msedge.exe",
    r"C:\Program Files\Google\Chrome\Application\chrome.exe",
)
TYPED_A_DAY = {"admin": 25, "developer": 40, "help desk": 12}
"""The most commands that each role types."""
JOB_DAYS = 3
"""How long a deployment takes to reach the hosts that are on."""


def background(day: Journal) -> None:
    """Add the bulk of a real log: services, scheduled tasks, browsers and clicks."""
    for host, (begin, length) in _uptimes(day).items():
        for section, parent, most in (("<service start>", "services", 6), ("<system task>", "svchost", 8)):
            for hour in day.hours(begin, length, most):
                Session(day, hour, host, SYSTEM).run(windows(parent), section)
    for person in at_work(day):
        browser, session = BROWSERS[person.team % 3 == 0], at_desk(day, person)
        session.run(day.random.choice([EXPLORER, EXPLORER, office("OUTLOOK")]), f'"{browser}" <browser>')
        for _ in range(day.random.randint(3, 12)):
            session.run(browser, f'"{browser}" <browser child>')
            session.wait(1, 600)
        for section, parent in (("<in a session>", windows("svchost")), ("<by a click>", EXPLORER)):
            for _ in range(day.random.randint(0, 4)):
                at_desk(day, person).run(parent, section)
        if day.happens(0.03):
            at_desk(day, person).run(day.random.choice([browser, office("EXCEL"), *person.programs]), "<crash>")


def documents(day: Journal) -> None:
    """Give a document to each start of Word and Excel."""
    sections = {office(name): f"<{name} document>" for name in ("WINWORD", "EXCEL")}
    for place, event in enumerate(day.events):
        if isinstance(event, Start) and event.program in sections:
            arguments = Session(day, event.hour, event.host, event.account).fill(sections[event.program])
            day.events[place] = event._replace(arguments=arguments)


def deployments(day: Journal) -> None:
    """Run the deployment tool's jobs. About three a week are new, and each reaches a share of the hosts."""
    uptimes = _uptimes(day)
    for host, (begin, length) in uptimes.items():
        if day.happens(0.5):
            Session(day, begin + day.random.uniform(0, length), host, SYSTEM).run(AGENT, "<agent script>")
    for since in range(day.day - JOB_DAYS + 1, day.day + 1):
        job = Random(f"{day.firm.seed} job {since}")
        if is_weekend(since) or job.random() > 0.6:
            continue
        command, share = catalog.fill("<agent job>", job, {}), job.choice([0.15, 0.5, 1])
        product = job.choice(catalog.sections()["package"]) if job.random() < 0.5 else ""
        task = catalog.fill("<updater's task>", job, {"product": product})
        for host, (begin, length) in uptimes.items():
            turn = Random(f"{day.firm.seed} job {since} {host}")
            if turn.random() < share and since + turn.choices(range(JOB_DAYS), [6, 3, 1])[0] == day.day:
                session = Session(day, begin + day.random.uniform(0, length), host, SYSTEM)
                session.run(AGENT, command)
                if product:
                    _install(session, product, task)


def updaters(day: Journal) -> None:
    """Updaters register their tasks and services anew, under names that hold a version, a GUID or random digits."""
    for host, (begin, length) in _uptimes(day).items():
        session = Session(day, begin + day.random.uniform(0, length), host, SYSTEM)
        if day.happens(0.1):
            updater = session.fill(r'"C:\Program Files (x86)\Google\GoogleUpdater\<version>\updater.exe"')
            task = session.fill(r"\GoogleSystem\GoogleUpdater\GoogleUpdaterTaskSystem<version>{<GUID>}")
            session.change(NEW_TASK, name=task, command=f"{updater} --wake --system")
            session.change(NEW_SERVICE, name=session.fill("GoogleUpdaterService<version>"), command=updater)
        if day.happens(0.05):
            driver = r"C:\ProgramData\Microsoft\Windows Defender\Definition Updates\{<GUID>}\MpKslDrv.sys"
            session.change(NEW_SERVICE, name=session.fill("MpKsl<hex>"), command=session.fill(driver))


def nightly_import(day: Journal) -> None:
    """An old batch job fetches the day's exchange rates with certutil, which is also how intruders download."""
    service = day.firm.services[0]
    Session(day, service.runs_at + 0.01, service.home, service.account).run(windows("svchost"), "<nightly import>")


def specialists(day: Journal) -> None:
    """Administrators, developers and the help desk work in a shell, and administrators also on the servers."""
    for person in at_work(day, *TYPED_A_DAY):
        for _ in range(day.random.randint(1, 3)):
            session = at_desk(day, person)
            session.run(EXPLORER, f'"{POWERSHELL}"')
            for _ in range(day.random.randint(2, TYPED_A_DAY[person.role] // 3)):
                session.wait(5, 240)
                session.run(POWERSHELL, session.habit(person.role))
    desktops = [event for event in day.events if isinstance(event, Logon) and event.auth == DESKTOP]
    for logon in (logon for logon in desktops if logon.address == day.addresses[firm.JUMP]):
        session = Session(day, logon.hour + 0.05, logon.host, logon.account)
        session.run(EXPLORER, f'"{POWERSHELL}"')
        for _ in range(day.random.randint(0, 3)):
            session.wait(5, 240)
            session.run(POWERSHELL, session.habit("on a server"))
        if day.happens(0.08):
            create_task(session, POWERSHELL, session.fill("<topic> <module>"), session.fill("<admin's task>"))


def linux(day: Journal) -> None:
    """Add cron's pipelines, and what administrators and developers run over SSH."""
    for host in firm.LINUX:
        own = Random(f"{day.firm.seed} cron {host}")
        for line in own.sample(catalog.sections()["cron"], 4):
            for hour in range(own.randrange(6), 24, own.choice([6, 24])):
                Session(day, hour + 1 / 3600, host, "root").run_in_shell(line, by="/bin/sh")
    for person in at_work(day, "admin", "developer"):
        for host in (host for host in hybrid.usual_servers(day, person) if day.happens(0.6)):
            session = connect(at_desk(day, person), host)
            if day.happens(0.25):
                session.run_in_shell(session.habit("linux"), by="bash")
                continue
            session.run_in_shell("bash")
            for _ in range(day.random.randint(2, 12)):
                session.wait(3, 120)
                session.run_in_shell(session.habit("linux"))
            if day.happens(0.05):
                session.run_in_shell("<installer>")
                for step in catalog.sections()["installer's step"]:
                    session.run_in_shell(step)


def create_task(session: Session, parent: str, name: str, command: str, schedule: str = "daily /st 03:00") -> None:
    quoted = command.replace('"', r"\"")
    session.run(parent, f'schtasks.exe /create /f /tn "{name}" /tr "{quoted}" /sc {schedule}')
    session.change(NEW_TASK, name=f"\\{name}", command=command)


def _install(session: Session, product: str, task: str) -> None:
    session.run(AGENT, "<installation>", product=product)
    session.change(NEW_SERVICE, name=f"{product}Service", command=rf'"C:\Program Files\{product}\service.exe"')
    create_task(session, windows("msiexec"), f"{product} Update", task)
    session.wait(60, 900)
    session.run(windows("svchost"), task)


def _uptimes(day: Journal) -> dict[str, tuple[float, float]]:
    """Return when each Windows host was switched on, and for how many hours."""
    boots = [e for e in day.events if isinstance(e, Start) and e.program == windows("taskhostw") and not e.command]
    return {boot.host: (boot.hour, 8.5 if boot.host.startswith("ws") else 23) for boot in boots}
