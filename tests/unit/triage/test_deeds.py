"""The words for a change."""

import pytest

from decades.events import CHANGE
from decades.sources.normalizers.changes import Verb
from decades.triage import words
from decades.triage.deeds import deed


@pytest.mark.parametrize(
    ("names", "text"),
    [
        ("ann|dc1|add to group|bob|domain admins", "ann added bob to domain admins on dc1"),
        ("ann|?|add to group|?|?", "ann added an account to a group"),
        ("ann|81.2.69.1|forward mail|bob|x.example", "ann forwarded the mail of bob to x.example from 81.2.69.1"),
        ("ann|dc1|replicate directory|?|get changes", "ann replicated the directory (get changes) on dc1"),
        ("?|ws1|install service|?|helper", "Somebody installed the service helper on ws1"),
        ("ann|?|Frob|bob|door", 'ann made the change "Frob" for bob (door)'),
        ("ann|?|{target}[a]|{object}|{0}", 'ann made the change "{target}[a]" for {object} ({0})'),
    ],
)
def test_a_change_reads_as_a_ticket(names, text):
    assert words.action("change", dict(zip(CHANGE.fields, names.split("|"), strict=True))) == text


def test_every_action_that_is_read_has_its_words():
    assert not [verb.value for verb in Verb if deed(verb.value).startswith("made the change")]
