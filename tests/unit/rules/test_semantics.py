"""A rule matches what the Sigma specification says, and the search for candidates changes nothing in that."""

import gzip
import json
import random
from base64 import b64encode

import pytest

from decades.rules import catalog
from decades.rules.condition import ANY_FIELD, TEXTUAL, Op, fields_in, joined
from decades.rules.matching import candidates
from decades.rules.matching.matcher import Matcher
from decades.rules.matching.predicates import predicate
from decades.rules.matching.values import Flattener
from decades.rules.rule import Level, Rule
from tests.support.sigma import STARTS, matcher_of, one

ABSENT = object()
TIME = "2025-03-04T05:06:07Z"


def base64(text, encoding="utf-8"):
    return b64encode(text.encode(encoding)).decode()


# The modifiers, the rule's value, the field's values that match, and those that do not.
VALUES = [
    ("", "Ab", ["ab", "AB", ["x", "ab"]], ["abc", " ab", "", None, [], ABSENT]),
    ("", "Ünï", ["üNÏ"], ["uni"]),
    ("", ["a", "b"], ["a", "B"], ["ab"]),
    ("", "", [""], ["a", None, ABSENT]),
    ("", None, [None, ABSENT], ["", "null", 0]),
    ("", ["a", None], ["a", ABSENT], ["b"]),
    ("", 31, [31, "31", 31.0, "0x1F", "0x0000001f"], [310, "031", 31.5]),
    ("", "31", [31, "31"], ["0x1f"]),
    ("", 1.5, [1.5, "1.50"], [1, "x"]),
    ("", True, [True, "True", 1], [False, "yes"]),
    ("", False, [False, "0"], [True, ABSENT]),
    ("", "*", ["", "a"], [None, ABSENT]),
    ("", "a*c", ["ac", "ABC", "a\nc"], ["abcd", "xac", "ac\n"]),
    ("", "a?c", ["abc", "aéc", "a\nc"], ["ac", "abbc"]),
    ("", "*a**b*", ["ab", "xaxbx"], ["ba"]),
    ("", "a.c*[d]?", ["a.c[d]e"], ["abc[d]e", "a.cde"]),
    ("", r"a\*", ["a*"], ["ab", "a\\b"]),
    ("", r"a\?", ["a?"], ["ab"]),
    ("", r"a\\*", ["a\\", "a\\b"], ["a*"]),
    ("", r"a\\\*", ["a\\*"], ["a\\b"]),
    ("", r"c:\a", ["C:\\A"], ["c:a"]),
    ("", r"\\\\a", ["\\\\a"], ["\\a"]),
    ("|contains", "bc", ["bc", "aBCd", "\ud800bc"], ["b c", ["b", "c"]]),
    ("|contains", "a*c", ["xaxcx"], ["ca"]),
    ("|contains", [f"w{n}x" for n in range(20)], ["a W19X b"], ["w20x"]),
    ("|startswith", "ab", ["ab", "Abc"], ["cab"]),
    ("|endswith", "ab", ["ab", "cAB"], ["abc", "ab\n"]),
    ("|contains|all", ["a", "b"], ["ba", ["a", "b"]], ["a", "b"]),
    ("|cased", "Ab", ["Ab"], ["ab", "Abc"]),
    ("|contains|cased", "Ab", ["xAbx"], ["xabx"]),
    ("|cased|endswith", "Ab", ["xAb"], ["xab", "Abx"]),
    ("|exists", True, ["", "a"], [None, ABSENT]),
    ("|exists", False, [ABSENT], ["", "a"]),
    ("|neq", ["a", "b"], ["c", ABSENT], ["a", "B"]),
    ("|re", r"a\d+b", ["xa12bx"], ["A1B", "ab"]),
    ("|re", r"^a\\b*c?$", ["a\\", "a\\bbc"], ["ab", "xa\\"]),
    ("|re|i", "^ab$", ["AB"], ["abc"]),
    ("|re", "^b.c$", ["b c"], ["a\nb c", "b\nc"]),
    ("|re|m", "^b$", ["a\nb\nc"], ["ab"]),
    ("|re|s", "a.b", ["a\nb"], ["ab"]),
    ("|contains|windash", " -a-b", [f"x {dash}a-b" for dash in "-/–\u2014\u2015"], ["x +a-b", "x -a/b"]),
    ("|base64", "whoami", [base64("whoami")], ["whoami"]),
    ("|base64offset|contains", "whoami", [base64(f"{'x' * n}whoami y") for n in range(4)], [base64("who am i")]),
    ("|wide|base64offset|contains", "ping", [base64("a ping b", "utf-16-le")], [base64("a ping b")]),
    ("|utf16le|base64", "ping", [base64("ping", "utf-16-le")], [base64("ping", "utf-16-be")]),
    ("|utf16be|base64", "ping", [base64("ping", "utf-16-be")], [base64("ping", "utf-16-le")]),
    ("|utf16|base64", "ping", [base64("\ufeffping", "utf-16-le")], [base64("ping", "utf-16-le")]),
    ("|cidr", "10.0.0.0/8", ["10.2.3.4", "::ffff:10.0.0.1"], ["11.0.0.1", "110.0.0.1", "10.x", "::1", "-"]),
    ("|cidr", "fe80::/10", ["FE80::1", "fe80::1%12"], ["2001:db8::1", "10.0.0.1"]),
    ("|lt", 10, [9, "-11", "9.5", "0x9"], [10, "100", "x", "", ABSENT]),
    ("|lte", 10, [10], [11]),
    ("|gt", 0, [1, "0.5"], [0, "nan", "inf"]),
    ("|gte", 1.5, [1.5, "2"], [1]),
    ("|minute", 6, [TIME], ["2025-03-04T05:07:06Z", "6"]),
    ("|hour", 5, [TIME], ["2025-03-04T06:06:07Z"]),
    ("|hour|gte", 5, [TIME, "2025-03-04 23:00:00.123"], ["2025-03-04T04:06:07Z"]),
    ("|day", 4, [TIME], ["2025-04-03T05:06:07Z"]),
    ("|week", 10, [TIME], ["2025-03-11T05:06:07Z"]),
    ("|month", 3, [TIME], ["2025-04-03T05:06:07Z"]),
    ("|year", 2025, [TIME], ["2024-03-04T05:06:07Z"]),
    ("|fieldref", "other", ["ABC"], ["abcd", "other", ABSENT]),
    ("|fieldref|startswith", "other", ["abcd"], ["xabc"]),
    ("|fieldref|endswith", "other", ["xabc"], ["abcd"]),
    ("|fieldref|contains", "other", ["xabcx"], ["ab"]),
    ("|expand", "100%", ["100%"], ["100"]),
]


@pytest.mark.parametrize(("modifiers", "value", "hits", "misses"), VALUES, ids=[f"{v[0]} {v[1]!r:.20}" for v in VALUES])
def test_a_value_and_its_negation(modifiers, value, hits, misses):
    selection = {f"field{modifiers}": value}
    matcher = matcher_of(one(selection), {"selection": selection, "condition": "not selection"})
    records = [{"other": "abc"} | ({} if text is ABSENT else {"field": text}) for text in hits + misses]
    found = [[rule.id for rule in matcher.match(record)] for record in records]
    assert found == [["0"]] * len(hits) + [["1"]] * len(misses)


@pytest.mark.parametrize(
    ("selection", "hits", "misses"),
    [
        ({"a": 1, "b": 2}, [{"a": 1, "b": 2}], [{"a": 1}, {"a": 2, "b": 1}]),
        ([{"a": 1}, {"b": 2}], [{"a": 1}, {"b": 2}], [{"a": 2, "b": 1}]),
        ({"EventID": 1}, [{"eventid": 1}], [{"event_id": 1}]),
        ({"a.b": 1}, [{"a.b": 1}, {"A": {"B": 1}}, {"a": [{"b": 2}, {"b": 1}]}], [{"b": 1}, {"a": {"c": {"b": 1}}}]),
        ({"a|contains": '"b":1'}, [{"a": {"b": 1}}], [{"a": {"b": 2}}]),
        (["ab", "c*d"], [{"x": "-AB-"}, {"x": 1, "y": {"z": ["-c-d-"]}}], [{"ab": 1}, {"x": "a", "y": "b"}, {}]),
        ({"|all": ["ab", "cd"]}, [{"x": "ab", "y": "cd"}], [{"x": "ab"}]),
        ([4624], [{"x": "id=4624"}], [{"x": 4625}]),
    ],
)
def test_maps_lists_nested_fields_and_keywords(selection, hits, misses):
    matcher = matcher_of(one(selection))
    assert [record for record in hits + misses if matcher.match(record)] == hits


@pytest.mark.parametrize(
    ("condition", "holds"),
    [
        ("s_a or s_b and not c", lambda a, b, c: a or (b and not c)),
        ("(s_a or s_b) and not c", lambda a, b, c: (a or b) and not c),
        ("not (s_a and not s_b)", lambda a, b, c: not a or b),
        ("1 of s_*", lambda a, b, c: a or b),
        ("all of s_*", lambda a, b, c: a and b),
        ("c and not 1 of s_*", lambda a, b, c: c and not (a or b)),
        ("c and not all of s_*", lambda a, b, c: c and not (a and b)),
        ("1 of them", lambda a, b, c: a or b or c),
        ("all of them", lambda a, b, c: a and b and c),
        (["s_a and s_b", "c"], lambda a, b, c: (a and b) or c),
    ],
)
def test_a_condition(condition, holds):
    named = {"s_a": {"a": 1}, "s_b": {"b": 1}, "c": {"c": 1}, "_not_one_of_them": {"d": 1}}
    matcher = matcher_of(named | {"condition": condition})
    records = [{"a": n & 1, "b": n >> 1 & 1, "c": n >> 2} for n in range(8)]
    assert [one for one in records if matcher.match(one)] == [one for one in records if holds(**one)]


def test_a_record_that_differs_only_in_a_keyword_is_not_taken_for_the_last():
    matcher = matcher_of({"words": ["evil"], "field": {"a": 1}, "condition": "words and field"})
    assert [bool(matcher.match({"a": 1, "b": text})) for text in ("good", "evil", "good")] == [False, True, False]


def test_a_literal_is_found_wherever_it_stands_in_a_long_text():
    literal = "é" + "ab" * 40
    matcher = matcher_of(one({"a|contains": literal}))
    places = range(candidates.WINDOW - 150, candidates.WINDOW + 10)
    assert all(matcher.match({"a": f"{'-' * place}{literal}---"}) for place in places)


def test_a_text_that_shares_only_the_end_of_a_long_exclusion_is_not_excluded():
    matcher = matcher_of({"s": {"a": "*"}, "known": {"a|endswith": "good" + "x" * 70}, "condition": "s and not known"})
    assert [bool(matcher.match({"a": start + "x" * 70})) for start in ("good", "evil")] == [False, True]


def plainly(conditions):
    """Return the function that evaluates every condition, with no candidates and no cache."""
    flattener = Flattener(field for condition in conditions for field in fields_in(condition))
    predicates = [predicate(condition) for condition in conditions]

    def holding(record):
        names, row = flattener.row(record)
        positions = flattener.positions(names)
        return [number for number, holds in enumerate(predicates) if holds(positions, row)]

    return holding


@pytest.mark.parametrize("seed", range(4))
def test_the_search_for_candidates_loses_no_match(seed, monkeypatch):
    # With small limits, short texts are cut and searched in pieces too.
    for name, limit in {"LONGEST_LITERAL": 4, "WINDOW": 7, "LONGEST_REMEMBERED": 3}.items() if seed % 2 else ():
        monkeypatch.setattr(candidates, name, limit)
    chance = random.Random(seed)

    def text(shortest, longest):
        return "".join(chance.choices("aaaabbbE?ß\0\ud800", k=chance.randint(shortest, longest)))

    def condition(depth):
        op, field = chance.choice([*TEXTUAL, Op.PATTERN, Op.EXISTS]), chance.choice(["x", "x", "Y", "z", ANY_FIELD])
        if depth and chance.random() < 0.7:
            parts = [condition(depth - 1) for _ in range(chance.randint(2, 5))]
            op = chance.choice([Op.AND, Op.AND, Op.OR, Op.NOT])
            return (op, "", parts[:1]) if op == Op.NOT else joined(op, parts)
        if op == Op.PATTERN:
            return op, field, [chance.choice(["^a", "b$", "a.b", "E", "^$"])]
        return op, field, [text(op != Op.EQUALS, 4).casefold() for _ in range(chance.randint(1, 3) * (op in TEXTUAL))]

    def record():
        values = [text(0, 3), text(0, 3), text(0, 12), [text(0, 3), text(0, 3)], None]
        return {name: chance.choice(values) for name in chance.sample(["x", "y", "z", "X", "other"], k=4)}

    conditions = [condition(3) for _ in range(150)]
    matcher = Matcher([Rule(str(number), "", "", Level.LOW) for number in range(150)], conditions)
    records = [record() for _ in range(200)]
    expected = [*map(plainly(conditions), records)]
    assert [[int(rule.id) for rule in matcher.match(one)] for one in records * 2] == expected * 2
    assert 0.1 < sum(map(len, expected)) / (150 * 200) < 0.9


def test_the_public_rules_load_and_match_real_attacks(real_data):
    loaded = catalog.of_paths([real_data / "sigma" / "rules.zip"])
    assert not loaded.problems and len(loaded.rules) == 3141
    matcher = loaded.matcher(STARTS)
    with gzip.open(real_data / "commands" / "attacks.jsonl.gz") as lines:
        # As many as pySigma's SQLite backend finds. `benchmarks/sigma.py` compares them one by one.
        assert sum(len(matcher.match(json.loads(line))) for line in lines) == 877
