"""A store uses a connection again, and nobody has to know."""

import multiprocessing
from datetime import UTC, datetime, timedelta

import time_machine

from decades.store.db import Store
from tests.support.site import until


def backend(store):
    with store.transaction() as db:
        return db.value("SELECT pg_backend_pid()")


def test_a_connection_serves_for_a_minute_unless_it_is_to_be_kept(empty):
    kept = Store(empty.settings, keep_connections=True)
    first, first_kept = backend(empty.store), backend(kept)
    assert backend(empty.store) == first
    with time_machine.travel(datetime.now(UTC) + timedelta(seconds=61)):
        assert backend(empty.store) != first and backend(kept) == first_kept


def test_connections_end_with_their_store(empty):
    pid = backend(Store(empty.settings))
    until(lambda: not empty.sql("SELECT pid FROM pg_stat_activity WHERE pid = %(pid)s", pid=pid), seconds=10)


def test_a_connection_that_the_server_ended_is_replaced(empty):
    store = Store(empty.settings)
    pid = backend(store)
    assert empty.value("SELECT pg_terminate_backend(%(pid)s, 10000)", pid=pid)
    assert backend(store) != pid


def test_a_forked_process_has_a_connection_of_its_own(empty):
    parents = backend(empty.store)
    forking = multiprocessing.get_context("fork")
    answers = forking.SimpleQueue()
    child = forking.Process(target=lambda: answers.put(backend(empty.store)))
    child.start()
    child.join()
    assert child.exitcode == 0 and answers.get() != parents == backend(empty.store)
