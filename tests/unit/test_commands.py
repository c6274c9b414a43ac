"""A command line's command. The lines are only text."""

import base64
import random

import pytest

from decades.sources.commands import command_of
from decades.sources.masking import Masker
from decades.text import printable


def command(line):
    return command_of(printable(line), Masker())


def encoded(text, encoding="utf-16-le"):
    return base64.b64encode(text.encode(encoding)).decode()


def packed(seed):
    return base64.b64encode(random.Random(seed).randbytes(90)).decode()


@pytest.mark.parametrize(
    "line",
    [
        "cmd /c whoami /all",
        '"C:\\Windows\\System32\\CMD.EXE"  /C WhoAmI /all',
        "C:\\Windows\\System32\\cmd/c whoami /all",
        "c^m^d /c w^h^o^a^m^i /a^l^l",
        'cmd /c "wh""oa"mi /all',
        "cmd /c 'who'+'ami' /all",
        "cmd /c who`ami\t/all\r\n",
        "cmd /c who$@ami${IFS}/all",
    ],
)
def test_disguises_are_undone(line):
    assert command(line) == "cmd /c whoami /all"


@pytest.mark.parametrize(
    ("line", "expected"),
    [
        (f"powershell -enc {encoded('Get-Pro`cess')}", "powershell -enc base64( get-process )"),
        (f"powershell \N{EN DASH}e {encoded('Get-Process').rstrip('=')}", "powershell -e base64( get-process )"),
        (f"sh -c 'echo {encoded('id; uname -a', 'ascii')}|base64 -d'", "sh -c echo base64( id; uname -a )|base64 -d"),
        (f"x {encoded('y ' + encoded('hello there'))}", "x base64( y base64( hello there ) )"),
        ("x " + encoded("Get-\N{ZERO WIDTH SPACE}Process -Name x"), "x base64( get-process -name x )"),
        ("/usr/bin/cat /usr/local/share/Something", "cat /usr/local/share/something"),
    ],
)
def test_base64_is_decoded_where_it_holds_text(line, expected):
    assert command(line) == expected


@pytest.mark.parametrize(
    ("one", "other"),
    [
        ("app --port=50211 --pid 0x1f4", "app --port=49152 --pid 0xab0"),
        ("app {776DBC8D-7347-478C-8D71-791E12EF49D8}", "app {f3cd146f-4abd-46f2-ab51-45f4b4eba466}"),
        ("app c:\\app\\25.65.4.2\\x.dll 2025-01-02", "app c:\\app\\25.100.0406.12\\x.dll 2025-11-12"),
        ("app c:\\temp\\tmpA1F2.tmp.ps1 backup20250101.zip", "app c:\\temp\\tmp77C.tmp.ps1 backup20250102.zip"),
        ("app /cv f0W5+nIqW0kaFlDd40/enA", "app /cv NvJyg3mX/Ey+kYvOv+u5pQ"),
    ],
)
def test_numbers_and_ids_make_no_other_command(one, other):
    assert command(one) == command(other)


@pytest.mark.parametrize(
    ("one", "other"),
    [
        ("curl http://10.0.0.5/x", "curl http://203.0.113.9/x"),
        ("net use \\\\10.0.0.5\\c$", "net use \\\\10.0.0.6\\c$"),
        (f"x '{packed(0)}'", f"x '{packed(1)}'"),
        ("x \\\\3405803785\\c\\a.ps1", "x \\\\3405803786\\c\\a.ps1"),
        ("curl http://203.0.113.0/x", "curl http://203.0.114.0/x"),
        (f"x {'ab12' * 50}", f"x {'cd34' * 50}"),
        ("C:\\Windows\\wmic process call create a.exe", "C:\\Windows\\wmic process get a.exe"),
        ("cmd/cwhoami&net,user,x,/add", "cmd/cnet,group,x,/add"),
        ("reg add x /d 0", "reg add x /d 1"),
        ("powershell -file backup1.ps1", "powershell -file backup2.ps1"),
        (
            "powershell Set-MpPreference -DisableRealtimeMonitoring",
            "powershell Set-MpPreference -DisableIOAVProtection",
        ),
        ("C:\\tool -x secret.exe", "C:\\tool -y secret.exe"),
    ],
)
def test_what_says_something_stays(one, other):
    assert command(one) != command(other)


@pytest.mark.parametrize(
    "line", ["ne^t us^er bob Hunter2x /add", f"powershell -e {encoded('net user bob Hunter2x /add')}"]
)
def test_a_secret_behind_a_disguise_is_masked(line):
    assert "hunter2x" not in command(line) and "user bob" in command(line)


def test_random_case_makes_no_id():
    line = "powershell iNvOkE-wEbReQuEsT x; [cOnVeRt]::FrOmBaSe64StRiNg(y)"
    assert command(line) == line.lower()


def test_an_encoded_credential_is_not_decoded():
    assert "secret" not in command(f"tool --auth {encoded('admin:Sup3rSecret!', 'ascii')}")


@pytest.mark.parametrize("line", ['"', "\\", "^", "x " + encoded("a\0\0b\x1f" * 9, "ascii"), "é\u202e" * 16_000])
def test_any_line_has_a_printable_command(line):
    assert command(line) and command(line).isprintable()
