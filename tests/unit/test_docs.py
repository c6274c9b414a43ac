"""The manual names everything, and its examples work."""

import re
from pathlib import Path

from decades import bundle, settings
from decades.settings import template
from decades.sources.masking import MASK, Masker
from tests.support.logs import parsed

DOCS = Path(__file__).parents[2] / "docs"


def test_every_setting_and_report_is_documented():
    names = re.findall(r"(?m)^# (\w+) = ", template.text()) + list(settings.Output.model_fields)
    assert not [name for name in names if f"`{name}`" not in (DOCS / "settings.md").read_text()]
    reports = [path.stem for path in (bundle.SQL / "reports").glob("*.sql")]
    assert not [name for name in reports if f"`{name}`" not in (DOCS / "sql.md").read_text()]


def test_the_examples_for_your_own_logs_work(home):
    examples = "\n".join(re.findall(r"(?s)```toml\n(.*?)```", (DOCS / "logs.md").read_text()))
    (home / "decades.toml").write_text(examples)
    (home / "hosts.csv").touch()
    (home / "aliases.csv").write_text(re.search(r'"aliases.csv" +# (.*)', examples)[1])
    header, flow = re.findall(r"(?m)^# (Timestamp.*|\{.*)", examples)
    (home / "inbox/vpn.csv").write_text(
        f"{header}\n2025-06-20 09:00,ALee,FR,GW1,success\n2025-06-20 09:01,x,FR,GW1,denied\n"
    )
    (home / "inbox/conn.log").write_text(flow)
    assert [list(event.values())[1:] for event in parsed(home / "inbox")] == [
        ["vpn", "ann@corp", "FR", "gw1"],
        ["failed_logon", "x@corp", "vpn", "fr", "gw1"],
        ["flow", "ws1", "10.0.1.9", "445"],
    ]
    assert Masker(settings.load().evidence.mask).text("backup.exe -k abc now") == f"backup.exe -k {MASK} now"
    assert str(settings.load().reading("/logs/tokyo/auth.log").timezone) == "Asia/Tokyo"


def test_the_examples_for_a_siem_are_valid(home):
    (home / "decades.toml").write_text("\n".join(re.findall(r"(?s)```toml\n(.*?)```", (DOCS / "siem.md").read_text())))
    assert {source.server for source in settings.load().pulled.values()} == {"opensearch", "elasticsearch", "splunk"}


def test_the_examples_of_outputs_are_valid(home):
    from apprise import Apprise

    examples = re.findall(r"(?s)```toml\n(.*?)```", (DOCS / "outputs.md").read_text())
    (home / "decades.toml").write_text("\n".join(examples))
    outputs = settings.load().outputs.values()
    assert {one.sort for one in outputs} == {"webhook", "path", "notify"}
    assert all(Apprise.instantiate(one.address) is not None for one in outputs if one.notify)
