"""Real formats, and a declared type, through the whole day."""

from datetime import timedelta

import fsspec

from decades.evaluation.simulators.enterprise.activity import PROCESS, REMOTE
from decades.evaluation.simulators.enterprise.simulation import Simulation
from decades.model.embedding.vocabulary import RARE
from decades.workflow.training import first_model
from tests.support.site import cli, lanl_lines
from tests.support.tables import office
from tests.support.writers import logs

ONE_IN = 6


def address(host):
    return f"10.0.{host // 250}.{host % 250 + 1}"


def write_day(site, simulation, number, linux, planted=()):
    """Logons to the Linux hosts go to syslog, under other names, and all else to Winlogbeat's JSON."""
    events = simulation.events(number)
    events = events[events.groupby(["kind", "user", "host", "target"]).cumcount() % ONE_IN == 0]
    windows, syslog = [], []
    for seconds, kind, user, host, target in [
        *events[["time", "kind", "user", "host", "target"]].values.tolist(),
        *planted,
    ]:
        time = site.settings.start_of(site.day_one) + timedelta(seconds=seconds)
        if kind == REMOTE and target in linux:
            message = f"Accepted publickey for u{user} from {address(host)} port {seconds % 60_000} ssh2"
            syslog.append(f"{time:%b %e %T} h{target} sshd[9]: {message}\n")
        else:
            computer = f"H{target if kind == REMOTE else host}.corp.local"
            more = {"id": 4688, "NewProcessName": f"C:\\p{target}.exe"} if kind == PROCESS else {}
            source = address(host) if kind == REMOTE else "127.0.0.1"
            windows.append(logs.ecs(logs.logon(f"U{user}", "-", computer, time.isoformat(), IpAddress=source, **more)))
    (site.inbox / f"{number}.ndjson").write_text(logs.json_lines(windows))
    (site.inbox / f"auth.log.{number}").write_text("".join(syslog))


def test_a_hop_from_windows_to_linux_reaches_the_review_table_as_one_chain(empty):
    site, simulation = empty, Simulation(60, 14, "none", seed=0)
    company = simulation.enterprise
    site.configure(
        logs={"year": 2025},
        names={"default_domain": "corp", "addresses": {address(host): f"h{host}" for host in range(company.hosts)}},
        review={"budget": 20},
    )
    linux = set(company.team_servers[:, 1].tolist())
    staff = company.staff(14).query("role == 'staff' and presence > 0.9 and first_day == 1")
    victim = staff.iloc[0]
    other = staff[staff.team != victim.team].iloc[-1]
    target, noon = company.team_servers[other.team, 1], 13 * 86_400 + 43_200
    hops = [(noon, REMOTE, victim.user, victim.desk, other.desk), (noon + 600, REMOTE, victim.user, other.desk, target)]
    for number in range(1, 15):
        write_day(site, simulation, number, linux, [tuple(map(int, hop)) for hop in hops] * (number == 14))
        site.ingest()
        if number == 8:
            first_model.train(site.store, site.settings, site.day(1), site.day(8))
        elif number > 8:
            site.finish(number)
    ours = {
        row.auth_type: row
        for row in site.rows(14)
        if f"h{other.desk}" in row.entities and row.account == f"u{victim.user}@corp"
    }
    assert ours["ssh/publickey"].destination == f"h{target}"
    assert ours["ssh/publickey"].incident == ours["NTLM/Network"].incident


def test_a_new_event_type_is_added_to_a_running_deployment(site):
    def write(number, odd=""):
        lines = [f"{site.day(number)} 09:{n:02}:00,U{n},{('FR', 'DE')[n % 2]}\n" for n in range(12)]
        (site.inbox / f"vpn-{number}.csv").write_text("time,user,country\n" + "".join(lines) + odd)
        site.drop(number)

    site.configure(
        event_types={"vpn": {"fields": {"user": "user", "country": "country"}}}, sources={"vpn": {"event_type": "vpn"}}
    )
    for number in (4, 5):
        write(number)
        site.finish(number)
    assert "has not learned the type vpn" in cli("status").output
    cli("train", "--from", site.day(1), "--to", site.day(5))
    write(6, f"{site.day(6)} 03:00:00,U1,FR\n")
    site.run(6)
    assert site.rows(6)[0].fields == {"user": "u1", "country": "FR"} and "usual: DE" in site.rows(6)[0].explanation


def test_password_guessing_does_not_flood_the_vocabulary(empty):
    for number in (1, 2, 3, 4):
        guesses = (logs.logon(f"guess{number}{n}", time=f"{empty.day(number)}T10:00:00Z", id=4625) for n in range(50))
        (empty.inbox / f"failures-{number}").write_text(logs.CONTAINERS["xml"](guesses))
    site = empty.train()
    site.drop(4)
    site.finish(4)
    assert set(site.model().network.vocabulary.names["user"]) == {RARE, *(f"U{n}" for n in range(12))}
    assert site.value("SELECT tuples FROM reporting.score_drift WHERE event_type = 'failed_logon'") == 50


def test_logs_come_from_a_dated_url(site):
    site.configure(logs={"pattern": "memory://logs/{day:%Y/%m/%d}/*.txt"})
    fsspec.filesystem("memory").pipe("/logs/2025/01/04/auth.txt", lanl_lines(4, office())[0].encode())
    site.run(4)
    assert site.state(4) == "in review"
