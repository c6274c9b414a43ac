"""Hashes names and pairs of names to numbers. Stored models and stored pairs depend on these never changing."""

import hashlib

import numpy as np
import pandas as pd
from numpy.typing import NDArray


def of_names(entity_type: str, names: "pd.Series[str] | pd.Index[str]") -> NDArray[np.uint64]:
    """Hash each name to 32 bits. Among 100,000 names, about two share their history by chance."""
    codes, distinct = names.factorize()
    digests = (hashlib.blake2s(f"{entity_type} {name}".encode(), digest_size=4).digest() for name in distinct.tolist())
    return np.frombuffer(b"".join(digests), "<u4").astype(np.uint64).take(codes)


def paired(first: NDArray[np.uint64] | np.uint64, second: NDArray[np.uint64] | np.uint64) -> NDArray[np.uint64]:
    return np.asarray(first << np.uint64(32) | second)


def mixed(*parts: NDArray[np.uint64]) -> NDArray[np.uint64]:
    """Hash several hashes to one of 32 bits."""
    result = np.zeros(len(parts[0]), np.uint64)
    for part in parts:
        result = ((result ^ (result >> np.uint64(31))) + part + np.uint64(1)) * np.uint64(0x9E37_79B9_7F4A_7C15)
    return result >> np.uint64(32)


def halves(pairs: NDArray[np.uint64]) -> tuple[NDArray[np.uint64], NDArray[np.uint64]]:
    return pairs >> np.uint64(32), pairs & np.uint64(0xFFFF_FFFF)
