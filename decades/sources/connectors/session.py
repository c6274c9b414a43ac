"""Sends requests to a SIEM: its login, its certificate, and which failures are worth another try."""

import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any, NamedTuple, TypeVar

import httpx

from decades import tls
from decades.errors import DecadesError, Unreachable
from decades.settings import Settings
from decades.text import printable

PAUSES = (1, 5, 20, 60)
"""Seconds between tries, unless the server asks for more."""
LONGEST_PAUSE = 300
TIMEOUT = httpx.Timeout(300, connect=20)
Result = TypeVar("Result")


class Login(NamedTuple):
    user: str | None
    secret: str | None
    """The user's password or, without a user, a token."""


class Busy(Unreachable):
    """The server has turned a request away, so it has done nothing with it."""

    seconds: float = 0


class NotFound(DecadesError):
    pass


class NoConnection(Unreachable):
    pass


class NoLogin(DecadesError):
    pass


SERVER_FAILURES = (NoConnection, NoLogin)
"""After these failures, no other day would fare better. Any other failure may be one day's own."""


class Session:
    def __init__(self, settings: Settings, name: str, login: Login) -> None:
        self.source, self._secret = settings.sources[name], login.secret
        self._variable = f"DECADES_SOURCES__{name.upper()}__SECRET"
        scheme = "ApiKey" if self.source.server == "elasticsearch" else "Bearer"
        url = httpx.URL(self.source.url or "")
        if login.secret and url.scheme == "http" and url.host not in ("localhost", "127.0.0.1", "::1"):
            raise DecadesError("A secret is not sent over http. Use https.")
        if login.secret and not (login.user or (login.secret.isascii() and login.secret.isprintable())):
            raise DecadesError("The token has a line end, or another character that no token has.")
        self._client = httpx.Client(
            base_url=url,
            auth=(login.user, login.secret or "") if login.user else None,
            headers={"Authorization": f"{scheme} {login.secret.strip()}"} if login.secret and not login.user else None,
            verify=tls.context(settings.home, self.source.ca_file),
            timeout=TIMEOUT,
            trust_env=url.scheme == "https",  # A proxy would read the secret.
        )

    def close(self) -> None:
        self._client.close()

    @contextmanager
    def request(self, method: str, path: str, **arguments: Any) -> Iterator[httpx.Response]:
        """Send a request, and yield the response before its body is read."""
        try:
            with self._client.stream(method, path, **arguments) as response:
                if not response.is_success:
                    raise self._refusal(response)
                yield response
        except httpx.HTTPError as error:
            cause = self.quoted(str(error) or type(error).__name__)
            if "CERTIFICATE_VERIFY_FAILED" in cause:
                advice = "Name its authority in ca_file, and use the host name that it has"
                raise DecadesError(f"The certificate is not trusted ({cause}). {advice}.") from None
            kind = NoConnection if isinstance(error, httpx.ConnectError | httpx.ConnectTimeout) else Unreachable
            raise kind(f"The connection failed: {cause}.") from None

    def quoted(self, answer: object) -> str:
        """Make a server's text fit for a message: short, and without the secret, which a server may repeat."""
        text = str(answer).replace(self._secret, "***") if self._secret else str(answer)
        return printable(" ".join(text.split())[:400].rstrip("."))

    def _refusal(self, response: httpx.Response) -> DecadesError:
        status, body = response.status_code, next(response.iter_bytes(4096), b"").decode(errors="replace")
        answer = f"It answered {status}: {self.quoted(body) or response.reason_phrase}."
        if status in (429, 503):
            busy, wait = Busy(answer), response.headers.get("Retry-After", "")
            busy.seconds = int(wait) if wait.isdecimal() else 0
            return busy
        if status == 401:
            place = f"the connection '{self.source.connection}'" if self.source.connection else self._variable
            return NoLogin(f"It refused the login (401). Check `user`, and the secret in {place}.")
        if response.is_redirect:
            return DecadesError(
                f"It answered with a redirect ({status}), which is not followed. Use the API's own URL."
            )
        return (Unreachable if status >= 500 or status == 408 else NotFound if status == 404 else DecadesError)(answer)


def retried(attempt: Callable[[], Result], on: type[Unreachable]) -> Result:
    for pause in PAUSES:
        try:
            return attempt()
        except on as error:
            time.sleep(min(max(pause, error.seconds if isinstance(error, Busy) else 0), LONGEST_PAUSE))
    return attempt()
