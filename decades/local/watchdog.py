"""Keeps the embedded Postgres up. The supervisor runs this, and runs it again whenever it ends."""

import sys
import time
from pathlib import Path

from decades.local.postgres import Postgres
from decades.settings import Settings

if __name__ == "__main__":
    # Not from decades.toml: a slip in that file must not keep the database down.
    server = Postgres(Settings.model_construct(home=Path(sys.argv[1])))
    with server.running():
        while server.process():
            time.sleep(2)
