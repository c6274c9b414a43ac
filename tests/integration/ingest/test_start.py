"""`decades start`, on default settings: the days that it chooses, and the doubts that it has."""

import re
from datetime import date, datetime, time, timedelta

import pytest

from decades import settings
from decades.errors import DecadesError
from decades.evaluation.simulators.enterprise.simulation import Simulation
from decades.evaluation.simulators.office.simulation import Office
from decades.sources.transport import locations
from decades.store.db import Store
from decades.workflow import validation
from decades.workflow.health import split_names, time_zones
from decades.workflow.onboarding import first_day
from tests.support.site import cli
from tests.support.writers.logs import logon, xml

WORK = range(9, 18)


def june(number):
    """The 2nd is a Monday."""
    return date(2025, 6, 1) + timedelta(number - 1)


class Exports:
    def __init__(self, folder, home):
        self.folder, self.home = folder, home
        folder.mkdir()

    def windows(self, *numbers, hours=WORK, users=8, name="windows", more="", **data):
        """Each user logs on once an hour. The times are in UTC, and say so."""
        for number in numbers:
            events = (
                logon(f"u{n}", f"WS{n}", f"srv{n % 2}", f"{at}Z", IpAddress=f"10.0.0.{n + 1}", **data)
                for n, at in self._moments(number, hours, users)
            )
            (self.folder / f"{june(number)}-{name}.xml").write_text("\n".join(map(xml, events)) + more)

    def linux(self, *numbers, hours=WORK, users=6):
        """The times name no zone."""
        for number in numbers:
            lines = (
                f"{at} web1 sshd[7]: Accepted password for l{n} from 10.0.1.{n + 1} port 4000 ssh2\n"
                for n, at in self._moments(number, hours, users)
            )
            (self.folder / f"{june(number)}-auth.log").write_text("".join(lines))

    def _moments(self, number, hours, users):
        midnight = datetime.combine(june(number), time())
        return [(n, (midnight + timedelta(hours=hour, minutes=n)).isoformat()) for hour in hours for n in range(users)]

    def configure(self, text):
        self.home.mkdir(exist_ok=True)
        (self.home / "decades.toml").write_text(text)

    def read(self):
        loaded = settings.load()
        first_day.take_in(store := Store(loaded), loaded, locations.named([str(self.folder)]), str)
        return store, loaded

    def choice(self, **options):
        return first_day.choose(*self.read(), **options)

    def doubts(self):
        store, loaded = self.read()
        with store.transaction() as db:
            return time_zones.warnings(db, loaded, str(self.folder)) + split_names.warnings(db, loaded)

    def forget(self):
        assert cli("forget", self.folder, "--yes").exit_code == 0

    def start(self, *options):
        return cli("start", self.folder, *options)

    def sql(self, statement):
        with Store(settings.load()).transaction() as db:
            return [tuple(row) for row in db.rows(statement)]


@pytest.fixture
def exports(tmp_path, monkeypatch, new_database):
    """With no home yet."""
    monkeypatch.setenv("DECADES_HOME", str(tmp_path / "new home"))
    monkeypatch.setenv("DECADES_DATABASE_URL", new_database())
    return Exports(tmp_path / "my [exports]", tmp_path / "new home")


def uses(said):
    return dict(re.findall(r"^(\d{4}-\S+(?: to \S+)?) +\d+   (.*)$", said, re.M))


def test_messy_exports_become_a_ranked_day_and_nothing_is_replaced_unasked(exports):
    damaged = "\n" + "".join(xml(logon(computer=f"srv{n % 4}", time="never")) for n in range(20))
    intruder = "\n" + xml(logon("u1", "WS5\x9b2J[red]", "srv0", "2025-06-09T03:00:00Z"))
    exports.windows(-400, hours=[9], users=1)
    exports.windows(2, hours=range(15, 18))
    exports.windows(3, 4, 8)
    exports.windows(5, more=damaged)
    exports.windows(9, more=intruder)
    exports.windows(10, hours=range(9, 12))
    (exports.folder / "README.md").write_text("# Exports\nAsk Ann.\n")
    (exports.folder / "labels.csv").write_text("time,user,source,destination\n2025-06-09T03:00:00Z,u1,ws5,srv0\n")
    (exports.folder / "more.xml.part").write_text(xml(logon()))

    first = exports.start("--timezone", "Europe/London")
    assert first.exit_code == 0, first.output
    chosen = uses(first.output)
    assert chosen.pop("2025-06-05").startswith("left out, failed validation: Rejected lines: 20")
    assert chosen == {
        "2024-04-26": "left out, far from the other days",
        "2025-06-02": "left out, partial: it has nothing before 16:00",
        "2025-06-03 to 2025-06-04": "trained on",
        "2025-06-06 to 2025-06-07": "left out, no logs",
        "2025-06-08": "trained on",
        "2025-06-09": "ranked",
        "2025-06-10": "left out, partial: it has nothing after 13:00",
    }
    assert exports.sql("SELECT day FROM lessons ORDER BY 1") == [(june(3),), (june(4),), (june(8),)]
    assert exports.sql("SELECT DISTINCT day FROM review") == [(june(9),)]
    assert settings.load().timezone.key == "Europe/London" and "Warning" not in first.output
    assert "format: README.md, labels.csv." in first.output and "more.xml.part is unfinished" in first.output
    assert re.search(r"incident 1, \w+: u1@corp .* from ws5\\x9b2j\[red\]", first.output) and "\x9b" not in first.output
    assert f"record 73 of {exports.folder}/2025-06-09-windows.xml" in first.output

    assert cli("review", "mark", "malicious", 1).exit_code == 0
    stored = "SELECT (SELECT max(id) FROM models), (SELECT count(*) FROM decisions), published_at FROM days"
    before, again = exports.sql(stored), exports.start()
    assert "Already ingested: 8 files" in again.output and "was there and is kept" in again.output
    assert uses(again.output)["2025-06-09"] == "ranked" and exports.sql(stored) == before
    assert "does not replace it" in exports.start("--timezone", "Asia/Tokyo").output
    assert "add --retrain" in exports.start("--day", june(8)).output
    assert "cannot be ranked" in exports.start("--retrain", "--day", june(7)).output
    assert exports.sql("SELECT day FROM days WHERE decision = 'skipped'") == [(june(5),)]

    exports.windows(5)
    exports.windows(10)
    assert uses(exports.start().output)["2025-06-10"] == "ranked"
    assert uses(exports.start("--retrain").output)["2025-06-03 to 2025-06-05"] == "trained on"
    assert exports.sql("SELECT model_id FROM days WHERE day = '2025-06-10'") == [(2,)]
    assert exports.sql("SELECT id, verdict FROM review WHERE verdict IS NOT NULL") == [(1, "malicious")]
    assert cli("models", "rollback", 1).exit_code == 0


def test_what_cannot_be_started_from_names_its_cause(exports):
    assert "the folder holds no files" in exports.start().output and not exports.home.exists()
    (exports.folder / "README").write_text("Nothing yet.\n")
    assert "no zone 'Paris'" in exports.start("--timezone", "Paris").output and not exports.home.exists()
    assert "yields an event" in exports.start().output
    exports.windows(2, 3, 4)
    exports.windows(5, hours=[9])
    said = exports.start().output
    assert "Too few days" in said and "3 such days" in said and "2025-06-05, partial" in said
    assert "2025-06-20 cannot be ranked: it has no events" in exports.start("--day", june(20)).output
    assert exports.sql("SELECT count(*) FROM models") == [(0,)]
    (exports.home / "inbox" / "demo-2025-01-01-sshd.log").touch()
    assert "decades demo --remove" in exports.start().output


def test_an_old_export_a_thin_start_and_a_persons_skip_are_left_out_but_not_a_weekend(exports):
    exports.windows(-60, -59)
    exports.windows(-1, 0, 1, 7, hours=[9, 17], users=1)
    exports.windows(2, 3, 4, 5, 6)
    store, _ = exports.read()
    validation.decide(store, june(4), june(4), "skipped", "a test of ours", "ann")
    choice = exports.choice()
    assert (choice.training, choice.day) == ([june(n) for n in (0, 1, 2, 3, 5)], june(6))
    assert choice.left_out == {
        **dict.fromkeys([june(-60), june(-59)], "far from the other days"),
        **dict.fromkeys([june(-1), june(7)], "too quiet: a busy day has 72 events"),
        june(4): "skipped (a test of ours)",
    }
    with pytest.raises(DecadesError, match="cannot be ranked: skipped"):
        exports.choice(day=june(4))
    asked = exports.choice(day=june(5))
    assert (asked.training, asked.day) == ([june(n) for n in (0, 1, 2, 3)], june(5))


def test_today_is_not_ranked(exports):
    today = (settings.load().today() - june(0)).days
    exports.windows(*range(today - 4, today + 2))
    choice = exports.choice()
    assert choice.day == june(today - 1)
    assert choice.left_out == {june(today): "not over yet", june(today + 1): "in the future"}


def test_a_site_in_tokyo_is_told_its_zone_and_then_nothing(exports):
    exports.windows(2, 3, 4, hours=range(9))
    exports.linux(2, 3, 4)
    at_night, shifted = exports.doubts()
    assert "from 00:00 to 09:00 in UTC" in at_night and "near UTC+09:00: set timezone" in at_night
    assert "*-auth.log is 9 h later than that of *-windows.xml" in shifted and "are in UTC+09:00" in shifted
    said = exports.start().output
    assert f"`decades forget '{exports.folder}'`, and then `decades start '{exports.folder}' --retrain`" in said
    exports.configure('timezone = "Asia/Tokyo"')
    exports.forget()
    assert exports.doubts() == []


@pytest.mark.parametrize(("hours", "zone"), [(1, "Africa/Lagos"), (-5, "America/Bogota")])
def test_the_source_that_names_no_zone_is_blamed_even_if_it_is_the_larger(exports, hours, zone):
    exports.windows(2, 3, 4)
    exports.linux(2, 3, 4, hours=[hour + hours for hour in WORK], users=12)
    [doubt] = exports.doubts()
    assert f"rhythm of *-auth.log is {abs(hours)} h" in doubt and f"are in UTC{hours:+03}:00" in doubt
    table, files = re.search(r"add (\[.*\]) with (.*) and its timezone", doubt).groups()
    exports.configure(f'{table}\n{files}\ntimezone = "{zone}"')
    exports.forget()
    assert exports.doubts() == []


def test_times_that_name_no_zone_and_are_at_night_need_the_logs_zone(exports):
    exports.linux(2, 3, 4, hours=range(9))
    exports.configure('timezone = "Asia/Tokyo"')
    [doubt] = exports.doubts()
    assert "in UTC+00:00 or near it: set logs.timezone" in doubt


def test_work_round_the_clock_and_a_few_jobs_at_night_are_no_wrong_zone(exports):
    exports.windows(2, 3, 4, hours=range(24))
    exports.linux(*range(2, 8), hours=range(9), users=2)
    assert exports.doubts() == []


def test_split_names_are_joined_by_the_settings_that_are_named(exports):
    exports.windows(2)
    exports.windows(2, name="cloud", hours=[12], users=4, TargetDomainName="ad.example.com", TargetUserSid="-")
    more = [
        logon("l0", "ACCOUNTING-LAPT"),
        logon("l0", "WS1", "accounting-laptop.corp.local"),
        # None of these is another's second name.
        logon("u1", "workstation-001", "workstation-0012", TargetDomainName="PARTNER"),
        *(logon(f"u{n}", "WS1", "srv1", TargetDomainName="SRV1") for n in range(4)),
    ]
    (exports.folder / "more.xml").write_text("\n".join(map(xml, more)))
    exports.linux(2, hours=[12])
    advice = [re.search(r"set (names\..*), and use `decades rename`", doubt)[1] for doubt in exports.doubts()]
    assert advice == [
        'names.default_domain = "corp"',
        'names.domains = {"ad" = "corp"}',
        'names.hosts = {"accounting-lapt" = "accounting-laptop"}',
    ]
    exports.configure("\n".join(advice))
    assert cli("rename", "--yes").exit_code == 0 and exports.doubts() == []


def test_the_simulated_enterprise_raises_no_doubt(exports):
    Simulation(60, 3, "none", 0).write(exports.folder)
    assert exports.doubts() == []


def test_the_simulated_office_raises_no_doubt_once_linux_has_its_domain(exports):
    Office(60, 3, "office-hybrid", 0).write(exports.folder)
    exports.configure('names.default_domain = "corp"')
    assert exports.doubts() == []
