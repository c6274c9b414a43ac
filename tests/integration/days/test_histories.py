"""Random histories of a deployment, against a plain model of what must hold after every step."""

import itertools
import os
import random
from collections import Counter
from contextlib import suppress

import pytest

from decades.errors import DecadesError
from decades.store.state import late_verdicts, models
from decades.workflow import retention, retraining, validation, whole_day
from decades.workflow.health import health_checks, status
from decades.workflow.maintenance import forgetting, relearning
from tests.support.site import lanl_lines
from tests.support.tables import office

STEPS = 60
SEEDS = int(os.environ.get("HISTORIES", 3))
HOSTS = [f"ODD{n}" for n in range(8)]
"""Each is in one tuple, so a model knows the host exactly if it has learned that tuple."""


class History:
    def __init__(self, site, seed):
        self.site, self.random = site, random.Random(seed)
        self.files, self.verdicts, self.changes, self.done = {}, {}, 0, Counter()
        self.arguments, self.shown = (site.store, site.settings), set()

    def day(self):
        """Near the end of the chain, on either side."""
        position = (self.site.value("SELECT max(learned_through) FROM models") - self.site.day(0)).days
        return max(4, position + self.random.choice([1, 1, 2, 0, -1, -2]))

    def usual_day(self):
        """What moves the model on, so that the other steps meet a long chain."""
        last = self.site.value("SELECT max(learned_through) FROM models")
        skipped = {day for (day,) in self.site.sql("SELECT day FROM days WHERE decision = 'skipped'")}
        number = next(n for n in itertools.count(4) if self.site.day(n) > last and self.site.day(n) not in skipped)
        day = self.site.day(number)
        self.ingest(number)
        validation.decide(self.site.store, day, day, "accepted", "a reason", "tester")
        self.site.finish(number)

    def ingest(self, number=None):
        number = number or (self.day() if self.random.random() < 0.9 else self.random.choice([2, 3]))
        odd = [("remote_logon", "U1", "NTLM/Network", "C5", host, 1) for host in self.random.sample(HOSTS, 2)]
        text = lanl_lines(number, [*office(), *odd])[0] + "".join(["junk\n"] * self.random.choice([0, 0, 0, 0, 1, 99]))
        if text not in {held for _, held in self.files.values()}:
            (file := self.site.inbox / f"{self.done.total():03}.txt").write_text(text)
            self.files[file] = number, text
            self.site.ingest()

    def forget(self):
        if self.files:
            file = self.random.choice(sorted(self.files))
            forgetting.forget(*self.arguments, [str(file)], "tester", for_real=True)
            file.unlink()
            del self.files[file]

    def run(self):
        self.site.run(self.day())

    def catch_up(self):
        whole_day.rank_backlog(*self.arguments)
        retraining.learn_released(*self.arguments)

    def mark(self):
        if rows := self.site.sql("SELECT id, verdict FROM review WHERE destination ~ '^ODD' ORDER BY day, destination"):
            row, verdict = self.random.choice(rows), self.random.choice(["malicious"] * 2 + ["benign", "unsure", None])
            self.site.sql("UPDATE review SET verdict = %(verdict)s WHERE id = %(id)s", verdict=verdict, id=row.id)
            if verdict != row.verdict:
                self.changes += 1
                self.verdicts[row.id] = verdict, self.changes

    def annotate(self):
        if self.verdicts:
            self.changes += 1
            row_id = self.random.choice(sorted(self.verdicts))
            self.site.sql("UPDATE review SET note = %(note)s WHERE id = %(id)s", note=str(self.changes), id=row_id)

    def sign_off(self):
        if days := self.site.sql("SELECT day FROM day_states WHERE state = 'in review' ORDER BY day"):
            self.site.sign_off((self.random.choice(days[:2]).day - self.site.day(0)).days)

    def decide(self):
        day, decision = self.site.day(self.day()), self.random.choice(["skipped", "unskipped", "unskipped", "accepted"])
        validation.decide(self.site.store, day, day, decision, "a reason", "tester")

    def relearn(self):
        relearning.relearn(*self.arguments)
        with self.site.store.read_only() as db:
            left = db.column("SELECT day FROM reporting.late_verdicts")
            left += db.column("SELECT day FROM day_states WHERE relearn_because IS NOT NULL")
            assert not [day for day in left if models.can_be_relearned(db, day)]

    def roll_back(self):
        relearning.roll_back(
            self.site.store, self.random.choice(self.site.sql("SELECT id FROM models ORDER BY 1")[-4:]).id
        )

    def prune(self):
        retention.prune(self.site.store, self.site.settings.model_copy(update={"retention_days": 2}))

    def step(self):
        weights = {"mark": 4, "usual_day": 3, "ingest": 2, "sign_off": 2, "relearn": 2, "annotate": 1, "run": 1}
        weights |= dict.fromkeys(["forget", "catch_up", "decide", "roll_back", "prune"], 1.3)
        [name] = self.random.choices(list(weights), list(weights.values()))
        print(name)
        self.done[name] += 1
        with suppress(DecadesError):
            getattr(self, name)()

    def check_no_verdict_is_lost(self):
        stored = dict(self.site.sql("SELECT id, verdict FROM review WHERE version > 0"))
        assert stored == {row_id: verdict for row_id, (verdict, _) in self.verdicts.items()}
        assert self.site.value("SELECT count(*) FROM verdict_history") == self.changes

    def check_events_are_those_of_the_files(self):
        for day, events in self.site.sql("SELECT day, events FROM days WHERE day > '2025-01-03' AND pruned_at IS NULL"):
            texts = [text for number, text in self.files.values() if self.site.day(number) == day]
            expected = len({line for text in texts for line in text.splitlines()} - {"junk"})
            assert events == expected == self.site.value("SELECT count(*) FROM events WHERE day = %(day)s", day=day)

    def check_nothing_malicious_is_learned_without_a_warning(self):
        rows = self.site.sql("SELECT id, day, destination, verdict FROM review WHERE verdict IS NOT NULL")
        with self.site.store.read_only() as db:
            said = " ".join(notice.text for notice in health_checks.check_deployment(db, self.site.settings))
        warned = {names[-1] for (names,) in self.site.sql("SELECT entities FROM reporting.late_verdicts")}
        known = self.site.model().network.vocabulary.names["computer"]

        def is_cleared(bad, good):
            return good.day > bad.day and self.verdicts[good.id][1] > self.verdicts[bad.id][1]

        for host in set(known) & set(HOSTS):
            bad, good = ([one for one in rows if one[2:] == (host, verdict)] for verdict in ("malicious", "benign"))
            standing = [one for one in bad if not any(is_cleared(one, other) for other in good)]
            # It may be learned from a day before, on which it is benign.
            if any(all(other.day > one.day for other in good) for one in standing):
                self.done["a warning was due"] += 1
                assert (host in warned and "Late verdicts" in said) or "forgotten or renamed" in said

    def check_what_is_kept_of_late_verdicts_and_ancestors_is_what_would_be_worked_out(self):
        late = "SELECT day, model_id, count(*) FROM reporting.late_verdicts GROUP BY 1, 2 ORDER BY 1"
        with self.site.store.read_only() as db:
            assert late_verdicts.by_day(db) == db.rows(late)
            line = models.lineage(db)
        assert [model.parent_id for model in line] == [None, *(model.id for model in line[:-1])]
        current = "SELECT id FROM models WHERE retired_at IS NULL AND refusal IS NULL ORDER BY learned_through DESC"
        assert line[-1].id == self.site.value(current)

    def check_nothing_unreviewed_is_learned(self):
        self.shown |= {host for (host,) in self.site.sql("SELECT destination FROM review")}
        known = set(self.site.model().network.vocabulary.names["computer"]) & set(HOSTS)
        assert known <= self.shown

    def check_every_open_day_says_what_it_waits_for(self):
        with self.site.store.read_only() as db:
            for day in status.describe_days(db, self.site.settings):
                assert day.waits_for or day.facts.state in ("done", "trained on", "skipped"), day.facts


@pytest.mark.parametrize("seed", range(SEEDS))
def test_whatever_is_done_in_whatever_order(site, seed):
    site.configure(review={"budget": 60})
    history = History(site, seed)
    for _ in range(STEPS):
        history.step()
        for name in dir(history):
            if name.startswith("check_"):
                getattr(history, name)()
    assert site.value("SELECT count(*) FROM lessons") > 5 and history.verdicts
