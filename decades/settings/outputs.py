"""The settings of [outputs.NAME]. Its address and headers are secrets, so no error message here quotes them."""

import base64
import re
from pathlib import Path
from typing import Annotated, Literal, Self
from urllib.parse import urlsplit

from pydantic import AfterValidator, Field, SecretStr, model_validator

from decades.settings.sections import Section

_KINDS = ("webhook", "path", "notify")
ENCODED_KEY = "whsec_"
_SET_BY_DECADES = ("webhook-id", "webhook-timestamp", "webhook-signature", "content-length", "transfer-encoding")


def _not_empty(secret: SecretStr) -> SecretStr:
    if not secret.get_secret_value().strip():
        raise ValueError("it is empty")
    return secret


def _folder(secret: SecretStr) -> SecretStr:
    """Refuse an HTTP URL: messages quote a folder, and must never quote a webhook."""
    if re.match(r"\s*https?:", secret.get_secret_value(), re.IGNORECASE):
        raise ValueError("it is no folder; to post to a URL, use `webhook`")
    return _not_empty(secret)


def _http_url(secret: SecretStr) -> SecretStr:
    url = secret.get_secret_value().strip()
    try:
        parts = urlsplit(url)
        is_valid = parts.scheme in ("http", "https") and parts.hostname and parts.port != 0 and url.isprintable()
    except ValueError:
        is_valid = False
    if not is_valid:
        raise ValueError("it is no URL such as https://soar.example.com/hooks/KEY; for mail and chat, use `notify`")
    return SecretStr(url)


def _headers(headers: dict[str, SecretStr]) -> dict[str, SecretStr]:
    for name, value in headers.items():
        if not re.fullmatch(r"[A-Za-z0-9_-]+", name):
            raise ValueError("a header's name has only letters, digits, - and _")
        if name.lower() in _SET_BY_DECADES:
            raise ValueError(f"decades sets the header {name} itself")
        if not re.fullmatch(r"[ -~]+", value.get_secret_value().strip()):
            raise ValueError(f"the header {name} is empty, or has a line end or a character outside ASCII")
    return headers


class Output(Section):
    webhook: Annotated[SecretStr, AfterValidator(_http_url)] | None = None
    """A URL to which each incident is posted, as an OCSF Detection Finding."""
    path: Annotated[SecretStr, AfterValidator(_folder)] | None = None
    """A folder, or an object store's URL, that gets the same findings as JSON lines."""
    notify: Annotated[SecretStr, AfterValidator(_not_empty)] | None = None
    """An Apprise URL of a mailbox or chat, which gets digests and alerts."""
    severity: Literal["high", "medium", "low"] = "medium"
    """The lowest severity to send."""
    command_lines: bool = False
    """Webhook or path: include command lines. They may hold secrets that masking missed."""
    headers: Annotated[dict[str, SecretStr], AfterValidator(_headers)] = Field(default={})
    """Webhook: extra HTTP headers."""
    secret: SecretStr | None = None
    """Webhook: the key that signs each request."""
    ca_file: Path | None = None
    """Webhook: a CA certificate to trust instead of the system's."""
    timeout_seconds: Annotated[float, Field(gt=0, le=300)] = 30
    """How long to wait for a webhook, mail server or chat to answer."""

    @model_validator(mode="after")
    def _check(self) -> Self:
        if sum(getattr(self, kind) is not None for kind in _KINDS) != 1:
            raise ValueError("an output needs exactly one of `webhook`, `path` and `notify`")
        if not self.webhook and (extra := {"headers", "secret", "ca_file"} & self.model_fields_set):
            raise ValueError(f"`{min(extra)}` is only for a webhook")
        if self.notify and self.command_lines:
            raise ValueError("`command_lines` is only for a webhook or a path, since a digest has none")
        try:
            is_empty = self.signing_key == b""
        except ValueError:
            raise ValueError(f"a secret that starts with {ENCODED_KEY} must go on in Base64") from None
        if is_empty:
            raise ValueError("the secret is empty")
        return self

    @property
    def kind(self) -> str:
        return next(kind for kind in _KINDS if getattr(self, kind) is not None)

    @property
    def address(self) -> str:
        return str(getattr(self, self.kind).get_secret_value().strip())

    @property
    def signing_key(self) -> bytes | None:
        if self.secret is None:
            return None
        text = self.secret.get_secret_value().strip()
        if not text.startswith(ENCODED_KEY):
            return text.encode()
        encoded = text.removeprefix(ENCODED_KEY).rstrip("=")
        return base64.b64decode(encoded + "=" * (-len(encoded) % 4), validate=True)
