from datetime import date, timedelta

import pendulum
import pytest

from decades.events import span
from decades.settings import Settings

CHANGES_AT_MIDNIGHT = {
    "Africa/Cairo": [date(2026, 4, 24), date(2026, 10, 29)],
    "America/Havana": [date(2026, 3, 8), date(2026, 11, 1)],
    "America/Santiago": [date(2026, 4, 4), date(2026, 9, 6)],
    "Europe/Paris": [date(2026, 3, 29)],
}


@pytest.mark.parametrize("zone", CHANGES_AT_MIDNIGHT)
def test_a_backfill_has_every_day_once_wherever_it_starts(zone, tmp_path, monkeypatch):
    monkeypatch.setenv("AIRFLOW_HOME", str(tmp_path))
    from airflow.timetables.base import TimeRestriction
    from decades_airflow.timetable import Nightly

    settings = Settings(timezone=zone)
    timetable = Nightly.deserialize(Nightly.in_zone(settings.timezone).serialize())
    for change in CHANGES_AT_MIDNIGHT[zone]:
        for first in span(change - timedelta(2), change + timedelta(1)):
            last, interval, found = first + timedelta(2), None, []
            limits = TimeRestriction(
                *(pendulum.instance(settings.start_of(day)) for day in (first, last)), catchup=True
            )
            while run := timetable.next_dagrun_info(last_automated_data_interval=interval, restriction=limits):
                found.append(tuple(interval := run.data_interval))
            assert found == [(settings.start_of(day), settings.end_of(day)) for day in span(first, last)]
