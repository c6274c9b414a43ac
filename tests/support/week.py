"""The simulated office on default settings: trained on eight days, and then a week in which nothing is marked."""

import shutil

import pandas as pd

from decades.evaluation.simulators.office.simulation import LABELS, TRUTH, Office
from decades.settings import Settings
from decades.workflow.training import first_model
from tests.support.site import Site

NAMES = ["type", "user", "source", "destination", "host", "process"]
LISTED = """
    SELECT day, rank, incident, shape, severity, case_id, explanation, event_type AS type, account AS user, source,
        destination, host, process
    FROM review JOIN incidents USING (day) WHERE number = incident"""


class Week(Site):
    """`listed` has the review rows with their `attack`, and the attacks' other tuples. The log files are deleted."""

    def __init__(self, home, url, scenario, users):
        super().__init__(home, url)
        self.configure(model=Settings().model.model_dump(), review=Settings().review.model_dump(include={"budget"}))
        Office(users, 15, scenario, 0).write(self.inbox)
        truth = pd.read_csv(self.inbox / TRUTH, dtype="str").fillna("")
        for name in (TRUTH, LABELS):
            (self.inbox / name).unlink()
        self.ingest()
        shutil.rmtree(self.inbox)
        self.inbox.mkdir()
        first_model.train(self.store, self.settings, self.day(1), self.day(8))
        for number in range(9, 16):
            self.run(number)
        attacks = truth.assign(day=pd.to_datetime(truth.time).dt.date).drop(columns="time").drop_duplicates()
        listed = pd.DataFrame(self.sql(LISTED)).fillna(dict.fromkeys(NAMES, ""))
        self.listed = listed.merge(attacks, how="outer", on=["day", *NAMES])
