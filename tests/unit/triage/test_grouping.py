from datetime import UTC, datetime

from hypothesis import given
from hypothesis import strategies as st

from decades.events import BUILT_IN
from decades.triage.explain import titles
from decades.triage.incidents import grouping, hubs
from tests.support.tables import office, tuples


def hops(*moves, kind="remote_logon"):
    """Each move is (user, source, destination, hour)."""
    return [
        grouping.Listed(
            rank, kind, dict(zip(BUILT_IN[kind].fields, (user, "K", *hosts), strict=True)), at, at, "destination", True
        )._replace(evidence={"pairs": [{"fields": ("user", "auth_type"), "last_seen": at.date()}]})
        for rank, (user, *hosts, hour) in enumerate(moves, 1)
        for at in [datetime(2025, 1, 1, hour, tzinfo=UTC)]
    ]


def shapes(rows, hubs=()):
    return [titles.title_of(group).shape for group in grouping.group_rows(rows, hubs)]


def test_hops_in_order_of_time_are_a_chain():
    [group] = grouping.group_rows(hops(("b", "B", "C", 10), ("a", "A", "B", 9), ("c", "C", "D", 11)), ())
    assert titles.title_of(group).title == "A chain of 3 hops: A → B → C → D"
    assert shapes(hops(("a", "A", "B", 12), ("b", "B", "C", 9))) == ["single", "single"]


def test_a_hub_glues_nothing_together():
    found = {(field, name) for field, name, _ in hubs.of_day(tuples(*office()), BUILT_IN).to_numpy()}
    assert ("destination", "DC") in found and ("destination", "S1") not in found
    assert shapes(hops(("a", "A", "DC", 9), ("b", "B", "DC", 9), ("c", "DC", "C", 10)), found) == ["single"] * 3


def test_shapes_of_one_source_and_of_one_account():
    assert shapes(hops(*(("a", "A", host, 9) for host in "XYZ"))) == ["many hosts"]
    assert shapes(hops(*((user, "A", "X", 9) for user in "abc"), kind="failed_logon")) == ["spraying"]


def test_what_follows_from_an_unusual_logon_stays_with_it_however_usual():
    [logon] = hops(("a", "A", "B", 9))

    def sudo(rank, host, follows=""):
        names, at = {"user": "a", "host": host, "role": "root", "process": "id"}, logon.first_at
        return grouping.Listed(rank, "elevation", names, at, at, "host", False, follows=follows)

    found = grouping.group_rows([logon._replace(key="k", score=5), sudo(2, "B"), sudo(3, "C"), sudo(4, "B", "k")], ())
    assert [[row.rank for row in group.rows] for group in found] == [[1, 4], [2, 3]]


def test_a_phone_on_a_new_network_stays_apart_from_its_owners_intruder():
    intruder, phone = hops(("a", "A", "B", 9), ("a", "P", "C", 10))
    found = grouping.group_rows([intruder, phone._replace(score=-1, evidence={"signals": {"roaming": -3}})], ())
    assert [len(group.rows) for group in found] == [1, 1]


def test_a_change_at_the_end_of_the_list_stays_apart_from_the_leftovers():
    rows = hops(*((f"u{n}", f"s{n}", f"d{n}", 9) for n in range(60)), kind="failed_logon")
    found = grouping.group_rows(
        [row._replace(shared_change="the internet") if row.rank > 48 else row for row in rows], ()
    )
    assert [(group.centre, len(group.rows)) for group in found[29:]] == [
        (grouping.SHARED, 12),
        (grouping.LEFTOVERS, 19),
    ]


def test_severe_groups_take_no_leading_ones_place():
    rows = hops(*((f"u{n}", f"s{n}", f"d{n}", 9) for n in range(70)), kind="failed_logon")
    found = grouping.group_rows(rows, (), is_severe=lambda group: group.rows[0].rank > 35)
    assert [row.rank for row in found[-1].rows] == [31, 32, 33, 34, 35] and len(found) == 66


@given(st.lists(st.tuples(*[st.sampled_from("ABCDEFG?")] * 3, st.integers(0, 23)), max_size=60))
def test_every_row_is_in_exactly_one_titled_group(moves):
    found = grouping.group_rows(hops(*moves), ())
    assert sorted(row.rank for group in found for row in group.rows) == list(range(1, len(moves) + 1))
    assert all(titles.title_of(group).title for group in found)
