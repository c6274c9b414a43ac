"""Reads native Windows event logs (.evtx)."""

import io
from collections.abc import Iterator
from functools import partial
from typing import Any

import evtx
import orjson

from decades.errors import DecadesError
from decades.sources.containers.records import Record, Unreadable
from decades.sources.transport.unpacking import Log

MAGIC = b"ElfFile\0"
HEADER, CHUNK = 4096, 65_536


def read(log: Log) -> Iterator[Record]:
    """Parse a chunk at a time: the header of a live host's file is stale, and damage should cost one chunk."""
    number = 0
    with log.open() as stream:
        header = stream.read(HEADER)
        if len(header) < HEADER or not header.startswith(MAGIC):
            raise DecadesError(f"{log.label} is not an EVTX file, or is cut short.")
        for position, chunk in enumerate(iter(partial(stream.read, CHUNK), b""), 1):
            if chunk == bytes(len(chunk)):
                continue
            for content, source in _chunk(header, chunk):
                number += 1
                yield Record(number, content or Unreadable(f"damage in chunk {position}"), source)


def _chunk(header: bytes, chunk: bytes) -> Iterator[tuple[Any, str]]:
    """Yield each record's fields and its JSON, or None and what went wrong."""
    try:
        whole = io.BytesIO(header + chunk.ljust(CHUNK, b"\0"))
        records = evtx.PyEvtxParser(whole, number_of_threads=1, indent=False).records_json()
    except (RuntimeError, OSError) as error:
        yield None, str(error)
        return
    for _ in range(CHUNK):
        try:
            record: Any = next(records)
            yield orjson.loads(record["data"])["Event"], record["data"]
        except StopIteration:
            break
        except (KeyboardInterrupt, GeneratorExit, SystemExit):
            raise
        except BaseException as error:  # The library's panics are no Exception. It goes on after an error.
            yield None, repr(error)
    if len(chunk) < CHUNK:
        yield None, "the file ends inside this chunk"
