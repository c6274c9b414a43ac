"""A timetable from midnight to midnight. Airflow's own loses a day when a clock change skips the next midnight."""

from datetime import date, datetime, time, timedelta
from zoneinfo import ZoneInfo

import pendulum
from airflow.timetables.interval import CronDataIntervalTimetable


class Nightly(CronDataIntervalTimetable):
    @classmethod
    def in_zone(cls, zone: ZoneInfo) -> "Nightly":
        return cls("0 0 * * *", zone.key)

    def _get_next(self, current: pendulum.DateTime) -> pendulum.DateTime:
        return self._start_of(self._day_of(current) + timedelta(1))

    def _get_prev(self, current: pendulum.DateTime) -> pendulum.DateTime:
        return self._start_of(self._day_of(current - timedelta(microseconds=1)))

    def _day_of(self, moment: pendulum.DateTime) -> date:
        return datetime.fromtimestamp(moment.timestamp(), self._timezone).date()

    def _start_of(self, day: date) -> pendulum.DateTime:
        return pendulum.from_timestamp(datetime.combine(day, time(), self._timezone).timestamp())
