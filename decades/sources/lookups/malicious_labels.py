"""Reads lists of logons that are known to be malicious: LANL's redteam.txt, or a CSV with a header."""

import io

import pandas as pd

from decades.errors import DecadesError
from decades.events import SECOND
from decades.settings import Settings
from decades.sources.normalizers import lanl
from decades.sources.pipeline import reading
from decades.sources.transport.locations import LogFile

COLUMNS = ["time", "user", "source", "destination"]


def read(file: LogFile, settings: Settings) -> pd.DataFrame:
    """Read the distinct labels, with `time` in whole seconds since 1970. One bad line refuses the file."""
    try:
        text = io.BytesIO(b"".join(reading.lines(file, settings)))
        table = pd.read_csv(text, header=None, names=[*COLUMNS, "more"], dtype="str", na_filter=False)
    except pd.errors.ParserError as error:
        raise DecadesError(f"{file.label} is not a list of labels: {error}".strip()) from None
    table = table.apply(lambda column: column.str.strip())
    table = table[(table.time.str.lower() != "time") & (table != "").any(axis=1)]
    counted = table.time.str.fullmatch(r"\d{1,9}")
    dated = pd.to_datetime(table.time.where(~counted), utc=True, format="ISO8601", errors="coerce")
    if len(bad := table[(~counted & dated.isna()) | (table[COLUMNS] == "").any(axis=1) | (table.more != "")]):
        raise DecadesError(
            f"{file.label} has a line that is not {','.join(COLUMNS)}, with a time in ISO 8601 or in LANL's "
            f"seconds: {','.join(bad.iloc[0]).rstrip(',')!r:.200}."
        )
    from_lanl = table.time.where(counted, "0").astype("int64") + lanl.epoch(settings) // SECOND
    seconds = from_lanl.where(counted, (dated - pd.Timestamp(0, tz="UTC")).dt.total_seconds() // 1)
    return pd.DataFrame(table.assign(time=seconds.astype("int64")), columns=COLUMNS).drop_duplicates()
