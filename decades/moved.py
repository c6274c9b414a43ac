"""The one table of moved modules. An old path gives the very module that the new one does."""

import importlib
import sys
from importlib.abc import Loader, MetaPathFinder
from importlib.machinery import ModuleSpec
from types import ModuleType

MOVED = {
    "decades.model.explanation": "decades.triage.explanation",
    "decades.model.stories": "decades.triage.stories",
    "decades.model.titles": "decades.triage.titles",
    "decades.workflow.recall": "decades.triage.recall",
    "decades.workflow.triage": "decades.triage.queue",
}


class OldPaths(MetaPathFinder, Loader):
    def find_spec(self, fullname: str, path: object = None, target: object = None) -> ModuleSpec | None:
        return ModuleSpec(fullname, self) if fullname in MOVED else None

    def exec_module(self, module: ModuleType) -> None:
        sys.modules[module.__name__] = importlib.import_module(MOVED[module.__name__])
