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
    "decades.sources.delimited": "decades.sources.containers.delimited",
    "decades.sources.evtx_file": "decades.sources.containers.evtx_file",
    "decades.sources.exports": "decades.sources.envelopes.table",
    "decades.sources.json_file": "decades.sources.containers.json_file",
    "decades.sources.lanl": "decades.sources.meanings.lanl",
    "decades.sources.locations": "decades.sources.transport.locations",
    "decades.sources.mapped": "decades.sources.meanings.mapped",
    "decades.sources.names": "decades.sources.meanings.names",
    "decades.sources.parquet": "decades.sources.containers.parquet",
    "decades.sources.records": "decades.sources.containers.records",
    "decades.sources.rendered": "decades.sources.meanings.rendered",
    "decades.sources.shippers": "decades.sources.envelopes.opener",
    "decades.sources.sshd": "decades.sources.meanings.sshd",
    "decades.sources.syslog": "decades.sources.envelopes.vendors.syslog",
    "decades.sources.text": "decades.sources.transport.text",
    "decades.sources.unpacking": "decades.sources.transport.unpacking",
    "decades.sources.windows": "decades.sources.meanings.windows",
    "decades.sources.windows_xml": "decades.sources.containers.xml_file",
    "decades.workflow.recall": "decades.triage.recall",
    "decades.workflow.triage": "decades.triage.queue",
}


class OldPaths(MetaPathFinder, Loader):
    def find_spec(self, fullname: str, path: object = None, target: object = None) -> ModuleSpec | None:
        return ModuleSpec(fullname, self) if fullname in MOVED else None

    def exec_module(self, module: ModuleType) -> None:
        sys.modules[module.__name__] = importlib.import_module(MOVED[module.__name__])
