"""Event types that come to a running deployment."""

import numpy as np
import pytest
import torch

from decades.events import by_type
from decades.store.logs import events
from decades.workflow import retraining
from decades.workflow.maintenance import relearning
from tests.support.site import cli
from tests.support.writers.logs import json_lines
from tests.support.writers.products import entra


def sign_ins(site, number, *more):
    time = f"{site.day(number)}T09:00:00Z"
    usual = [
        entra(user=f"p{n}@corp", time=time, id=f"{n} {k}", address=f"81.2.{n}.1") for n in range(12) for k in range(4)
    ]
    (site.inbox / f"entra-{number}.json").write_text(
        json_lines([*usual, *(one | {"createdDateTime": time} for one in more)])
    )


def test_a_new_type_is_learned_by_itself_after_a_week_of_released_days(site):
    for number in range(4, 11):
        site.drop(number)
        sign_ins(site, number)
        site.run(number)
        status = cli("status").output
        assert "sign_in are stored, but not scored" in status
        assert f"once 7 days are released since it came; so far {number - 4}" in status
        assert "sign_in" not in {row.event_type for row in site.rows(number)}
        site.sign_off(number)
        site.step(retraining.retrain, number)
    assert "stored, but not scored" not in cli("status").output

    site.drop(11)
    sign_ins(site, 11, entra(user="p3@corp", address="89.160.20.156") | {"deviceDetail": {}, "location": "SE"})
    site.run(11)
    assert (site.rows(11)[0].account, site.rows(11)[0].source) == ("p3@corp", "89.160.20.156")
    checksum = "SELECT checksum FROM models ORDER BY id DESC"
    before = site.value(checksum)
    relearning.relearn(site.store, site.settings, site.day(10))
    assert site.value(checksum) == before and site.value("SELECT count(*) FROM models WHERE retired_at IS NOT NULL")


@pytest.mark.parametrize("detector", ["decades", "paper"])
def test_a_new_type_changes_nothing_that_was_learned(empty, detector):
    empty.configure(model={"detector": detector})
    old = empty.train().model()
    sign_ins(empty, 4)
    empty.ingest()
    with empty.store.transaction() as db:
        day = by_type(events.read_tuples(db, empty.day(4)), empty.settings.schema)
    new = old.with_new_types([day], empty.settings, 0)
    assert np.isfinite(new.score(day)["sign_in"]).all() and not old.score(day)
    for name, value in old.network.state_dict().items():
        if name != "embeddings":
            assert torch.equal(value.flatten(), new.network.state_dict()[name].flatten()[: value.numel()]), name
    for entity_type, names in old.network.vocabulary.names.items():
        before, after = (one.network.embeddings[one.network.vocabulary.rows(entity_type)] for one in (old, new))
        assert torch.equal(before, after[: len(names)])


def test_a_sites_own_type_keeps_a_name_that_is_now_built_in(empty):
    empty.configure(
        event_types={"sign_in": {"fields": {"who": "user", "door": "door"}}},
        sources={"doors": {"event_type": "sign_in"}},
    )
    for number in range(1, 5):
        doors = "".join(f"{empty.day(number)}T08:00:00Z,p{n},door{n % 2 + (number == 4) * n}\n" for n in range(12))
        (empty.inbox / f"doors-{number}.csv").write_text(f"time,who,door\n{doors}")
        sign_ins(
            empty, number, *[entra(user="p1@corp", address="89.160.20.156") | {"deviceDetail": {}}] * (number == 4)
        )
    empty.configure(review={"budget": 100})
    empty.train().run(4)
    assert {(row.event_type, len(row.entities)) for row in empty.rows(4)} == {("sign_in", 2), ("sign_in_built_in", 6)}
    titles = [row.title for row in empty.sql("TABLE incidents")]
    assert any("p1@corp signed in to Wiki from 89.160.20.0/24" in one for one in titles) and any(
        "door" in one for one in titles
    )
