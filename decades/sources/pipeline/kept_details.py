"""Prepares what is kept of an event besides its tuple: its details, and the record that it came from."""

import re
import zlib
from collections.abc import Collection, Sequence
from typing import NamedTuple

import numpy as np
import orjson
import pyarrow as pa
import pyarrow.compute as pc
from numpy.typing import NDArray

from decades.sources import masking
from decades.sources.batch import EVIDENCE, GISTS
from decades.sources.normalizers.event import Details
from decades.text import printable

LONGEST_DETAIL = 1 << 15
"""A detail is cut to the length that Windows allows a command line."""
LONGEST_ORIGINAL = 1 << 17
MATCHES = "matches"
ALWAYS_DIFFER = frozenset(
    {"port", "logon_id", "process_id", "process_guid", "parent_process_id", "parent_process_guid", "record_id"}
    | {"session_id"}
)
_NOT_SEARCHED = frozenset(
    {"event_id", "status", "failure_reason", "logon_process", "product", "method", "risk", "terminal", "country"}
    | {"operator", "sid", "caller_sid", "target_sid", "group_sid", "user_id", *ALWAYS_DIFFER}
)
"""Codes and IDs, which are not searched. Of any other detail, each distinct value is kept."""
_HOLD_NO_SECRET = frozenset(
    {"event_id", "address", "workstation", "sid", "status", "failure_reason", "path", "parent", "hashes", "key"}
    | {"logon_process", "caller", "caller_sid", "product", "controller", "service", "user_id", "original_name"}
    | {"target_sid", "group_sid", *ALWAYS_DIFFER}
)
_CONTROL = re.compile("[\\x00-\\x08\\x0b\\x0c\\x0e-\\x1f\\x7f-\\x9f\u202a-\u202e\u2066-\u2069]")
_SURROGATE = re.compile("[\ud800-\udfff]")


class Masked(NamedTuple):
    """An event's details as the columns of EVIDENCE have them, and the secrets that were masked in them."""

    details: str | None
    gist: int
    searched: str | None
    secrets: Collection[masking.Secret]


NO_DETAILS = Masked(None, 0, None, ())


def masked(details: Details, masker: masking.Masker, rule_ids: Sequence[str] = ()) -> Masked:
    """Mask the details in place, and add the ids of the rules that the event matched."""
    if not (details or rule_ids):
        return NO_DETAILS
    if MATCHES in details:  # A source may give a detail any name.
        details[f"{MATCHES} (detail)"] = details.pop(MATCHES)
    secrets: set[masking.Secret] = set()
    free_text = details.keys() - _HOLD_NO_SECRET
    written = "".join([value for value in details.values() if type(value) is str])
    for key in free_text if written.isprintable() and len(written) < LONGEST_DETAIL else details:
        if type(value := details[key]) is str:
            value = value[:LONGEST_DETAIL]
            if key in free_text and (matches := masker.secrets(value)):
                secrets.update(matches[:20])
                value = masker.text(value)
            details[key] = printable(value)
    stable = orjson.dumps([value for key, value in details.items() if key not in ALWAYS_DIFFER])
    searched = orjson.dumps({key: value for key, value in details.items() if key not in _NOT_SEARCHED})
    whole = orjson.dumps(details | {MATCHES: list(rule_ids)} if rule_ids else details)
    return Masked(whole.decode(), zlib.crc32(stable) % GISTS, searched.decode(), secrets)


def original(text: str, secrets: Collection[masking.Secret]) -> str:
    """Mask the details' secrets in a record's text. Others are looked for only if it is chosen to be stored."""
    text = masking.without(secrets, text[:LONGEST_ORIGINAL]) if secrets else text[:LONGEST_ORIGINAL]
    return text if text.isascii() else _SURROGATE.sub(lambda match: printable(match[0]), text)


def of_columns(distinct: Sequence[Masked], codes: NDArray[np.int64], texts: pa.Array | None) -> pa.Table:
    """Build the EVIDENCE of events that were read by columns. `codes` says which distinct details each one has."""
    details = pa.array([kept.details for kept in distinct], pa.string()).take(codes)
    gists = np.array([kept.gist for kept in distinct])[codes]
    searched = pa.array([kept.searched for kept in distinct], pa.string()).take(codes)
    if texts is None:
        texts = pa.nulls(len(codes), pa.string())
    elif any(kept.secrets for kept in distinct) or pc.max(pc.binary_length(texts)).as_py() > LONGEST_ORIGINAL:
        each = zip(texts.to_pylist(), codes.tolist(), strict=True)
        texts = pa.array([original(text, distinct[code].secrets) for text, code in each])
    return pa.table([details, gists, searched, texts.cast(pa.large_string())], schema=EVIDENCE)


def masked_originals(originals: pa.Array, masker: masking.Masker) -> pa.Array:
    """Mask every secret in the records, and spell out control characters other than tabs and line ends."""
    suspect = masker.suspects(originals) | np.asarray(pc.match_substring_regex(originals, _CONTROL.pattern))
    texts = map(masker.text, originals.filter(suspect).to_pylist())
    mended = [_CONTROL.sub(lambda match: printable(match[0]), text) for text in texts]
    return pc.replace_with_mask(originals, suspect, pa.array(mended, originals.type))
