"""A secret that no pattern can know reaches only the analysts."""

import html
import logging
import re
import stat
from logging.handlers import BufferingHandler

import pytest

from decades.workflow.notify import sending
from tests.support import receivers
from tests.support.pages import client
from tests.support.secrets import SECRET, plant
from tests.support.site import Site, cli, connect_as

READABLE = """
    SELECT attrelid::regclass::text, string_agg(quote_ident(attname), ', ')
    FROM pg_attribute JOIN pg_class c ON c.oid = attrelid
    WHERE relnamespace::regnamespace::text IN ('decades', 'reporting', 'withheld') AND relkind IN ('r', 'v', 'p')
        AND attnum > 0 AND NOT attisdropped AND has_column_privilege(attrelid, attnum, 'SELECT')
    GROUP BY 1"""


@pytest.fixture(scope="module")
def trained_template(tmp_path_factory, new_database, migrated):
    """It has learned each type of event that is planted."""
    site = Site(tmp_path_factory.mktemp("secrets"), new_database(migrated))
    for number in (1, 2, 3):
        plant(site, number, "typo")
    return site.train().database


@pytest.fixture(scope="module")
def planted(tmp_path_factory, new_database, trained_template):
    """With a case, and a verdict on each failure. It keeps its receivers and its log. Tests only read it."""
    site, logger = (
        Site(tmp_path_factory.mktemp("planted"), new_database(trained_template)),
        logging.getLogger("decades"),
    )
    site.log, level = BufferingHandler(10**6), logger.level
    logger.addHandler(site.log)
    logger.setLevel(logging.DEBUG)
    with receivers.hook() as site.hook, receivers.mailbox() as site.mailbox:
        outputs = {"soar": {"webhook": site.hook.url}, "siem": {"path": "out"}, "mail": {"notify": site.mailbox.url()}}
        outputs = {name: one | {"severity": "low"} for name, one in outputs.items()}
        site.configure(review={"budget": 30}, outputs=outputs)
        site.drop(4)
        plant(site, 4)
        site.run(4)
        site.sql("UPDATE review SET verdict = 'malicious' WHERE event_type ~ 'failed'")
        sending.send(site.store, site.settings)
        yield site
    logger.removeHandler(site.log)
    logger.setLevel(level)


def traces(site):
    """A pattern for the secret, and for each hash of it against which a guess could be checked."""
    hashes = site.sql(
        "SELECT key::text FROM tuples WHERE entities::text ~ %(secret)s "
        "UNION SELECT fingerprint::text FROM rejected_lines WHERE text ~ %(secret)s",
        secret=SECRET,
    )
    assert len(hashes) >= 5
    return re.compile("|".join([SECRET, *(one.replace("-", "-?") for (one,) in hashes)]))


def crawled(site, visitor):
    """Fetch each page that links lead to, its download and the API's answers, by address."""
    browser, found = client(site, visitor), {}
    queue = ["/", "/search?q=tanger*", "/search?q=inhouse", f"/days/{site.day(4)}/events?q=tanger*", "/api/cases/1"]
    queue += [f"/api/incidents/{one.id}" for one in site.sql("TABLE incidents")]
    queue += [f"/rules/preview?field=source&pattern=*7&event_type={kind}" for kind in ("failed_logon", "")]
    while queue:
        if (address := queue.pop()) not in found and not re.search(r"name=[USCP]\d|q=(%22)?[USCP]\d", address):
            response = browser.get(address)
            assert response.status_code < 500, address
            found[address] = response.text
            queue += map(html.unescape, re.findall(r'href="(/[^"#]*)', response.text))
    return found


def test_it_is_in_no_output_and_no_log(planted, monkeypatch):
    monkeypatch.setenv("DECADES_HOME", str(planted.home))
    files, hook, mailbox = list((planted.home / "out").iterdir()), planted.hook, planted.mailbox
    sent = [*(str(one.body) for one in hook.requests), *(one.read_text() for one in files), mailbox.text(0)]
    logged = [one.getMessage() for one in planted.log.buffer]
    assert "(unknown name) failed to log on" in str(sent) and "cmd.exe" in str(sent) and logged
    assert not traces(planted).search(str([sent, logged, cli("status").output, list(map(str, mailbox.mails))]))
    assert {stat.S_IMODE(one.stat().st_mode) for one in files} == {0o640}


def test_an_output_can_ask_for_command_lines_but_not_for_unknown_names(site, hook):
    site.configure(
        review={"budget": 30}, outputs={"soar": {"webhook": hook.url, "severity": "low", "command_lines": True}}
    )
    site.drop(4)
    plant(site, 4)
    site.run(4)
    assert f"inhouse.exe {SECRET}" in str(hook.taken) and f"{SECRET}@corp" not in str(hook.taken)


def test_it_is_on_no_page_of_a_viewer(planted):
    pages, secret = crawled(planted, "viewer"), traces(planted)
    assert len(pages) > 50 and any("report" in address for address in pages)
    assert not [address for address, text in pages.items() if secret.search(text)]
    assert (
        "/rows/"
        not in pages["/search?q=tanger*"] + pages[f"/days/{planted.day(4)}/events?q=tanger*"].partition("</nav>")[2]
    )
    analysts = client(planted, "ann")
    assert all(SECRET in analysts.get("/search", params={"q": term}).text for term in ("tanger*", "inhouse"))


@pytest.mark.parametrize("role", ["decades_reporter", "decades_analyst"])
def test_it_is_in_no_query_of_a_reporter(planted, role):
    _, cursor = connect_as(planted, role)
    cursor.execute(READABLE)
    leaks, secret = set(), traces(planted)
    for relation, columns in cursor.fetchall():
        cursor.execute(f"SELECT {columns} FROM {relation}")
        leaks |= {relation} if secret.search(str(cursor.fetchall())) else set()
    if role == "decades_reporter":
        assert leaks == set()
    else:
        assert {"review", "tuples", "events", "records", "reporting.findings"} <= leaks
    cursor.execute(
        "SELECT sum(names), sum(failures) FROM reporting.unknown_names "
        "WHERE (event_type, day) = ('failed_logon', '2025-01-04')"
    )
    assert cursor.fetchone() == (2, 21)
    for table in ("tuples", "events", "scores", "records"):
        successes = f"SELECT count(*) FROM {table} WHERE key IN (SELECT key FROM tuples WHERE event_type !~ 'failed')"
        cursor.execute(successes)
        assert cursor.fetchone()[0] == planted.value(successes) > 0, table
