import json
from collections import Counter

from tests.support.site import cli


def parse(path, *options):
    result = cli("parse", path, *options)
    assert result.exit_code == 0, result.output
    return [json.loads(line) for line in result.stdout.splitlines()]


def test_the_papers_preprocessing(tmp_path):
    (tmp_path / "auth.txt").write_text(
        "1,U1@D,U2@D,C1,C2,Kerberos,Network,LogOn,Success\n"
        "1,U1@D,U2@D,C1,C2,Kerberos,Network,LogOn,Success\n"
        "2,U1@D,U1@D,C1,C1,MICROSOFT_AUTHENTICATION_PA,Batch,LogOn,Fail\n"
        "3,U1@D,U1@D,C1,C2,?,Network,LogOff,Success\n"
        "4,C1$@D,C1$@D,C1,C2,Kerberos,Network,LogOn,Success\n"
    )
    (tmp_path / "proc.txt").write_text("86400,U1@D,C1,P7,Start\n86401,U1@D,C1,P7,End\n")
    assert [list(event.values()) for event in parse(tmp_path / "*.txt")] == [
        ["2025-01-01T00:00:01.000000Z", "remote_logon", "U2@D", "Kerberos/Network", "C1", "C2"],
        ["2025-01-01T00:00:02.000000Z", "local_logon", "U1@D", "MICROSOFT_AUTHENTICATION_PACKAGE_V1_0/Batch", "C1"],
        ["2025-01-02T00:00:00.000000Z", "process", "C1", "U1@D", "P7"],
    ]
    assert len(parse(tmp_path / "auth.txt", "--all")) == 4


def test_the_real_lines_give_the_known_counts(real_data):
    counts = Counter((event["time"][:10], event["type"]) for event in parse(real_data / "lanl" / "auth_slices.txt"))
    assert [counts[key] for key in sorted(counts)] == [900, 924, 628, 1344, 645, 1236]
