"""Ingesting a LANL-sized day, against a bare pyarrow read and a bare COPY of the lines that are kept.

python -m benchmarks.ingestion
"""

import pyarrow as pa
import pyarrow.compute as pc
from pyarrow import csv

from benchmarks import measuring, worlds
from benchmarks.measuring import LANL_USERS, seconds
from decades.evaluation.simulators.enterprise.simulation import Simulation
from decades.sources.normalizers import lanl
from decades.workflow.ingest import log_files

if __name__ == "__main__":
    rows = {}
    for noise in (0, 0.85):
        with measuring.deployment() as (store, settings):
            Simulation(LANL_USERS, 1, "none", 0).write(settings.home / "inbox", noise=noise)
            read = copy = 0.0
            for name, layout in (("auth", lanl.AUTH), ("proc", lanl.PROC)):
                arguments = settings.home / "inbox" / f"{name}.txt", csv.ReadOptions(column_names=layout.columns)
                read += seconds(csv.read_csv, *arguments)
                lines = csv.read_csv(*arguments)
                kept = pc.and_(pc.equal(lines["action"], lanl.ACTIONS[layout][0]), pc.starts_with(lines["user"], "U"))
                csv.write_csv(
                    lines.filter(kept), text := pa.BufferOutputStream(), csv.WriteOptions(include_header=False)
                )
                with store.transaction() as db:
                    db.execute(f"CREATE TABLE bare_{name} ({', '.join(f'_{one} text' for one in layout.columns)})")
                with store.transaction() as db:
                    copy += seconds(
                        db.copy, f"COPY bare_{name} FROM STDIN (FORMAT csv)", pa.BufferReader(text.getvalue())
                    )
            (settings.home / "inbox" / "redteam.txt").unlink()
            ours, peak = measuring.alone(measuring.step, log_files.ingest, measuring.day(1))
        rows[f"{noise:.0%} of lines filtered out"] = {
            "bare read + COPY": f"{read:.1f} + {copy:.1f} s",
            "ours": f"{ours:.1f} s ({ours / (read + copy):.1f}×)",
            "peak": f"{peak:,} MB",
        }
    worlds.print_table("Ingesting a day", rows)
