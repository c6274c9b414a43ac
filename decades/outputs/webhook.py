"""Posts a finding to a URL, signed as the Standard Webhooks specification says."""

import base64
import hmac
import time
from http import HTTPStatus

import httpx

from decades import tls
from decades.errors import DecadesError
from decades.outputs import delivery
from decades.outputs.delivery import Message, Refused, Undelivered
from decades.package_files import VERSION
from decades.settings import Output, Settings


def send(settings: Settings, output: Output, message: Message) -> None:
    try:
        with (
            delivery.logs_silenced(),
            _client(settings, output) as client,
            client.stream("POST", output.address, content=message.body, headers=_headers(output, message)) as response,
        ):
            # A conflict is how a receiver says that it has this one already.
            if not (response.is_success or response.status_code == HTTPStatus.CONFLICT):
                raise delivery.http_failure(response.status_code, response.headers)
    except (httpx.InvalidURL, UnicodeError):
        raise Refused("Its URL is not valid.") from None
    except httpx.HTTPError as error:
        raise delivery.connection_failure(error) from None


def _client(settings: Settings, output: Output) -> httpx.Client:
    try:
        trusted = tls.context(settings.home, output.ca_file)
    except DecadesError as error:
        raise Undelivered(str(error)) from None
    is_encrypted = output.address.lower().startswith("https:")  # Otherwise, a proxy would read the secrets.
    return httpx.Client(verify=trusted, timeout=output.timeout_seconds, follow_redirects=False, trust_env=is_encrypted)


def _headers(output: Output, message: Message) -> httpx.Headers:
    now = int(time.time())
    headers = httpx.Headers({"Content-Type": "application/json", "User-Agent": f"decades/{VERSION}"})
    headers["Idempotency-Key"] = headers["webhook-id"] = message.uid
    headers["webhook-timestamp"] = str(now)
    if key := output.signing_key:
        signature = hmac.digest(key, f"{message.uid}.{now}.{message.body}".encode(), "sha256")
        headers["webhook-signature"] = f"v1,{base64.b64encode(signature).decode()}"
    for name, value in output.headers.items():
        headers[name] = value.get_secret_value().strip()
    return headers
