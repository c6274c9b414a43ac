"""Each sort of receiver, with no database."""

import json
import logging
import re
from datetime import UTC, datetime, timedelta

import pytest
from aiosmtpd.smtp import AuthResult
from apprise.plugins.slack import NotifySlack

from decades import settings
from decades.local import machine
from decades.outputs import mail_and_chat
from decades.outputs.delivery import Message, Refused, Undelivered
from decades.outputs.digest import Digest, Entry
from decades.settings.template import toml
from tests.support import receivers
from tests.support.receivers import HANG, KEY, validate
from tests.support.servers import tls_context
from tests.support.site import cli

NAME = "<!channel> @everyone <at>ann</at> [x](https://evil.example) &lt;!here&gt;"
LINK = "https://airflow.example.com/decades/incidents/7"


@pytest.fixture
def tried(home, caplog):
    """What `decades outputs test` says of an output. No secret is in that, or in any log."""
    caplog.set_level(logging.DEBUG)

    def run(**output):
        (home / "decades.toml").write_text(f"outputs.one = {toml(output)}")
        result = cli("outputs", "test")
        logged = [record.getMessage() for record in caplog.records if record.name != "mail.log"]
        assert KEY not in result.output + str(logged) and result.exit_code == ("was taken" not in result.output)
        return result.output

    return run


def send_digest(url, incidents=1):
    entry = Entry(severity="high", title=f"{NAME} logged on", facts=["3 rows"], reason="Rare.", link=LINK)
    digest = Digest(subject="decades", link=LINK, incidents=[entry] * incidents, troubles=[f"{NAME} was silent."])
    mail_and_chat.send(settings.load(), settings.Output(notify=url), Message("", "", digest.model_dump_json()))


def test_samples_reach_each_sort_and_say_that_they_are_samples(tried, home, hook, mailbox):
    for output in ({"webhook": hook.url}, {"path": "out"}, {"notify": mailbox.url()}):
        assert "the sample was taken" in tried(**output)
    [file] = (home / "out").iterdir()
    for finding in (*hook.taken, json.loads(file.read_text())):
        validate(finding)
        assert finding["verdict"] == "Test" and not finding["is_alert"]
    assert mailbox.subjects == ["decades: a test"]


@pytest.mark.parametrize("sort", ["webhook", "notify"])
def test_a_failure_is_named_without_its_secrets_and_no_redirect_is_followed(tried, hook, sort):
    def output(address):
        if sort == "notify":
            return {"notify": f"json://ann:{KEY}@{address}/{KEY}?redirect=yes"}
        return {"webhook": f"http://ann:{KEY}@{address}/{KEY}", "headers": {"X-Key": KEY}, "secret": KEY}

    hook.answers = [(307, {"Location": "/elsewhere"}), 403, 503, HANG]
    for cause in ("redirects are not followed", "403 Forbidden. Check the URL", "503"):
        assert cause in tried(**output(hook.address))
    assert "did not answer in time" in tried(**output(hook.address), timeout_seconds=0.5)
    assert "Connection refused" in tried(**output(f"127.0.0.1:{machine.free_port()}"))
    assert [one.path for one in hook.requests] == [f"/{KEY}"] * 4


def test_a_chats_answer_decides_whether_and_when_it_is_tried_again(hook):
    hook.answers = [(429, {"Retry-After": "600"}), 410]
    with pytest.raises(Undelivered) as busy:
        send_digest(f"mmost://{hook.address}/{KEY}")
    assert busy.type is Undelivered and busy.value.not_before > datetime.now(UTC) + timedelta(seconds=500)
    with pytest.raises(Refused):
        send_digest(f"mmost://{hook.address}/{KEY}")


def test_a_certificate_is_checked(tried, home):
    with receivers.hook(home / "ca.pem") as hook:
        for output in ({"webhook": hook.url}, {"notify": f"jsons://{hook.address}/{KEY}"}):
            assert "certificate is not trusted" in tried(**output)
        assert "was taken" in tried(webhook=hook.url, ca_file="ca.pem")


def test_mail_goes_with_starttls_and_a_login(tried, home, monkeypatch):
    def check(server, session, envelope, mechanism, login):
        return AuthResult(success=login.password == KEY.encode(), handled=False)

    context = tls_context(home / "ca.pem")
    with receivers.mailbox(tls_context=context, require_starttls=True, auth_required=True, authenticator=check) as box:
        url = box.url().replace("mailto://", f"mailtos://ann:{KEY}@")
        assert "certificate is not trusted" in tried(notify=url)
        monkeypatch.setenv("SSL_CERT_FILE", str(home / "ca.pem"))
        assert "refused the login (535)" in tried(notify=url.replace(KEY, f"{KEY}x"))
        assert "was taken" in tried(notify=url) and len(box.mails) == 1


def test_in_slack_teams_and_mattermost_a_name_is_inert_a_link_whole_and_a_long_day_fits(home, monkeypatch):
    with receivers.hook(home / "ca.pem") as hook:
        monkeypatch.setattr(NotifySlack, "webhook_url", hook.url)
        for url in (
            "slack://T1/B1/abc?",
            "slack://T1/B1/abc?blocks=yes&",
            f"workflows://{hook.address}/flow/signature?",
            f"mmosts://{hook.address}/{KEY}?",
        ):
            send_digest(f"{url}verify=no", incidents=300)
    assert len(hook.requests) == 4
    for request in hook.requests:
        text = json.dumps(json.loads(request.body), ensure_ascii=False)
        assert "logged on" in text and LINK in text and re.search(r"And \d+ more", text) and len(request.body) < 28_000
        assert not re.search(r"<!|<at>|@everyone|evil\\*\.example|https\\*://evil|&lt;!|caronc", text), text


@pytest.mark.parametrize(
    "output, cause",
    [
        ({}, "exactly one of"),
        ({"webhook": f"https://a.example/{KEY}", "path": "out"}, "exactly one of"),
        ({"webhook": f"slack://{KEY}"}, "for mail and chat, use `notify`"),
        ({"webhook": f"http://a.example:{KEY}"}, "it is no URL"),
        ({"webhook": "http://a.example", "headers": {"X": f"{KEY}\nY: z"}}, "has a line end"),
        ({"webhook": "http://a.example", "secret": f"whsec_{KEY}!"}, "Base64"),
        ({"path": "out", "secret": KEY}, "only for a webhook"),
        ({"path": "out", "severity": "severe"}, "'high', 'medium' or 'low'"),
        ({"path": "inbox/out"}, "in the inbox"),
        ({"path": "decades.toml/out"}, "Not a directory"),
        ({"path": f"https://a.example/{KEY}"}, "use `webhook`"),
        ({"path": " "}, "it is empty"),
        ({"notify": ""}, "it is empty"),
        ({"notify": f"nosuch://{KEY}"}, "Apprise cannot use its URL"),
    ],
)
def test_a_bad_output_is_named_but_never_quoted(tried, output, cause):
    assert cause in tried(**output)


def test_the_address_may_come_from_the_environment(tried, hook, monkeypatch):
    assert "There is no output" in cli("outputs", "test").output
    monkeypatch.setenv("DECADES_OUTPUTS__ONE__WEBHOOK", hook.url)
    monkeypatch.setenv("DECADES_OUTPUTS__ONE__HEADERS__AUTHORIZATION", "Bearer 1")
    assert "was taken" in tried(severity="high") and hook.requests[0].headers["Authorization"] == "Bearer 1"
    assert "use one of one" in cli("outputs", "test", "two").output and "must not hear" in cli("demo").output
