"""Decides which TLS certificates are trusted."""

import ssl
from pathlib import Path

from decades.errors import DecadesError


def context(home: Path, ca_file: Path | None) -> ssl.SSLContext:
    """Build an SSL context that trusts the authority in `ca_file` or, without one, those of the system."""
    path = ca_file and home / ca_file.expanduser()
    try:
        trusted = ssl.create_default_context(cafile=path)
    except OSError as error:
        raise DecadesError(f"Cannot read certificates from ca_file, {path}: {error.strerror}.") from None
    if path:
        # From Python 3.13 on, this flag refuses an authority that lacks an extension, as most self-made ones do.
        trusted.verify_flags &= ~ssl.VERIFY_X509_STRICT
    return trusted
