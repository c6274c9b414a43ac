from datetime import UTC, datetime

from hypothesis import given
from hypothesis import strategies as st

from decades.triage.investigate.process_tree import Start, lines


def start(minute, program, parent, own=False, **details):
    return Start(datetime(2025, 1, 1, 9, minute, tzinfo=UTC), "ws1", "ann", program, {"parent": parent, **details}, own)


def drawn(*starts):
    return [" " * line.depth + line.command for line in lines(starts)]


def test_a_tree_has_the_own_starts_ancestors_and_descendants_but_no_cousins():
    assert drawn(
        start(0, "word", "Explorer"),
        start(1, "spool", "WORD"),
        start(2, "shell", "WORD", own=True, command_line="shell -enc"),
        start(3, "whoami", "shell"),
        start(4, "notepad", "Explorer"),
    ) == ["Explorer", " word", "  shell -enc", "   whoami"]


def test_ids_go_before_names_and_times():
    first, second = (start(n, "cmd", "x", process_id=n, command_line=f"cmd {n}") for n in (1, 2))
    assert drawn(first, second, start(3, "net", "cmd", own=True, parent_process_id=1)) == ["x", " cmd 1", "  net"]
    assert drawn(first, start(3, "net", "cmd", own=True, parent_process_id=7)) == ["cmd", " net"]


@given(st.lists(st.tuples(st.integers(0, 2), st.sampled_from("abc"), st.sampled_from("abc")), max_size=15))
def test_every_own_start_stands_once_whatever_the_log_claims(claims):
    assert sum(bool(line.start) for line in lines([start(*claim, own=True) for claim in claims])) == len(claims)
