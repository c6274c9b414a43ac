"""The paper's studies of its own detector (section 5.2), each of which varies one setting."""

from collections.abc import Callable

from decades.evaluation import protocol
from decades.evaluation.dataset import Dataset
from decades.evaluation.protocol import Result
from decades.events import LOGONS
from decades.model.embedding.paper import Paper

SWEEPS: dict[str, tuple[float, ...]] = {
    "negatives": (1, 5, 10, 20, 50),
    "dimension": (16, 32, 64, 128, 256),
    "lambda_new": (1e-6, 1e-4, 1e-2, 1),
    "lambda_old": (0.01, 0.1, 1, 10, 100),
}
Studies = dict[str, dict[str, Result]]
"""By study, then by the value that was tried."""


def run(data: Dataset, seeds: int, row_budget: int, show: Callable[[str], object]) -> Studies:
    def trial(label: str, *, retrain: bool = True, logons_only: bool = False, **changes: float) -> Result:
        show(f"Study: {label}")
        training, test = (
            [{name: day[name] for name in day if name in LOGONS or not logons_only} for day in days]
            for days in (data.training, data.test)
        )
        settings = data.settings.with_model(**changes)
        return protocol.evaluate(Paper, training, test, settings, seeds, row_budget, retrain=retrain)

    unchanged = trial("the settings as they are")
    studies = {
        name: {
            f"{value:g}": unchanged
            if value == getattr(data.settings.model, name)
            else trial(f"{name} = {value:g}", retrain=True, logons_only=False, **{name: value})
            for value in values
        }
        for name, values in SWEEPS.items()
    }
    return studies | {
        "retraining": {"daily": unchanged, "none": trial("no retraining", retrain=False)},
        "event types": {"all": unchanged, "logons only": trial("logons only", logons_only=True)},
    }
