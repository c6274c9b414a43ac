"""Commands in processes of their own, forked from one that has imported torch and Great Expectations already."""

import multiprocessing
import os
import sys
import tempfile
from pathlib import Path

from decades import cli

FORKS = multiprocessing.get_context("forkserver")
FORKS.set_forkserver_preload([__name__, "decades.workflow.whole_day", "decades.quality.suites", "torch._dynamo"])


class Command:
    def __init__(self, home, *arguments):
        descriptor, self._output = tempfile.mkstemp(dir=home)
        os.close(descriptor)
        self.process = FORKS.Process(target=_run, args=(str(home), list(map(str, arguments)), self._output))
        self.process.start()

    def wait(self):
        self.process.join()
        return self.process.exitcode

    def output(self):
        self.wait()
        return Path(self._output).read_text()


def _run(home, arguments, output):
    os.environ["DECADES_HOME"] = home
    descriptor = os.open(output, os.O_WRONLY)
    for standard in (1, 2):
        os.dup2(descriptor, standard)
    sys.argv = ["decades", *arguments]
    cli.main()
