import random

import pytest
from linkify_it import LinkifyIt

from decades.outputs.defanging import defanged

WORDS = "http mailto www evil com xn--p1ai рф exe 10 7 :// evil.com 10.0.0.7"
PIECES = [*WORDS.split(), *":/.@\\[]()<>&#;_-'` "]
LINKS = LinkifyIt(options={"fuzzy_ip": True})


@pytest.mark.parametrize(
    "name, shown",
    [
        ("<!channel> <@U1> <at>ann</at>", "\u2039!channel\u203a \u2039[@]U1\u203a \u2039at\u203aann\u2039/at\u203a"),
        ("@here x@everyone _@ann", "[@]here x[@]everyone _[@]ann"),
        ("https://evil.example/a", "https[://]evil[.]example/a"),
        ("ann@evil.example ms-msdt:x", "ann@evil[.]example ms-msdt[:]x"),
        ("evil\u3002com evil.exe.com 203.0.113.7", "evil[\u3002]com evil.exe[.]com 203.0.113[.]7"),
        ("logs.host", "logs[.]host"),
        (r"\\evil\share", r"[\]\evil\share"),
        ("[click](x) @(x) &#64;all", "[click] (x) [@] (x) [&]#64;all"),
        ("a\r\nBcc: b\u202e\u200b", r"a\x0d\x0aBcc: b\u202e\u200b"),
    ],
)
def test_what_a_client_would_act_on_is_broken_up(name, shown):
    assert defanged(name) == shown


def test_ordinary_names_and_our_own_words_stay():
    text = r"ann@corp ran c:\windows\cmd.exe on srv-1 at 10:30 (0.5 a day). Set `quality.ignore_silent`. Then: go..."
    assert defanged(text) == text


def test_a_linkifier_finds_nothing():
    choose = random.Random(0).choices
    names = ["".join(choose(PIECES, k=length)) for length in range(2, 8) for _ in range(1000)]
    assert sum(bool(LINKS.match(name)) for name in names) > 100
    assert not [name for name in names if LINKS.match(defanged(name))]
