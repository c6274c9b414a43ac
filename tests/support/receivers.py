"""A webhook and a real SMTP server on loopback, and the check of a finding."""

import asyncio
import email.policy
import json
import threading
import time
from contextlib import contextmanager
from functools import cache
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from types import SimpleNamespace

from aiosmtpd.controller import Controller

from decades.local import machine
from tests.support.servers import in_a_thread

KEY = "k3y-in-the-path"
HANG = "hang"
"""In place of an answer: the message is taken, and the sender hears nothing."""


class Hook(ThreadingHTTPServer):
    """It gives its `answers` in turn, each a status, a status with headers, or HANG, and then its `usual` one."""

    def __init__(self):
        super().__init__((machine.LOOPBACK, 0), Handler)
        self.answers, self.usual, self.requests, self.released = [], 200, [], threading.Event()
        self.address = f"{machine.LOOPBACK}:{self.server_port}"
        self.url = f"http://{self.address}/hooks/{KEY}"

    @property
    def taken(self):
        return [json.loads(one.body) for one in self.requests if one.answer in (200, HANG)]

    def handle_error(self, request, address):
        """A client that refuses the certificate hangs up."""


class Handler(BaseHTTPRequestHandler):
    def log_message(self, *arguments):
        pass

    def do_POST(self):
        body = self.rfile.read(int(self.headers.get("Content-Length", 0)))
        answer = self.server.answers.pop(0) if self.server.answers else self.server.usual
        request = SimpleNamespace(path=self.path, headers=self.headers, body=body, answer=answer, at=time.time())
        self.server.requests.append(request)
        if answer == HANG:
            self.server.released.wait()
            return
        status, headers = answer if isinstance(answer, tuple) else (answer, {})
        self.send_response(status)
        for name, value in headers.items():
            self.send_header(name, value)
        self.end_headers()
        self.wfile.write(b"ok" if status == 200 else f"Not for {self.path} with {self.headers}".encode())

    do_GET = do_POST


@contextmanager
def hook(certificate=None):
    with in_a_thread(Hook(), certificate) as server:
        try:
            yield server
        finally:
            server.released.set()


class Mailbox:
    """`refusals` has replies by recipient. It hangs after each of the mails whose numbers are in `hangs`."""

    def __init__(self, port):
        self.port, self.mails, self.refusals, self.hangs = port, [], {}, set()

    def url(self, *recipients):
        to = ",".join(recipients or ["soc@example.com"])
        return f"mailto://{machine.LOOPBACK}:{self.port}?from=decades@example.com&to={to}"

    @property
    def subjects(self):
        return [mail["Subject"] for mail in self.mails]

    def text(self, number=-1, kind="plain"):
        return self.mails[number].get_body([kind]).get_content()

    async def handle_RCPT(self, server, session, envelope, address, options):
        envelope.rcpt_tos += [address] * (address not in self.refusals)
        return self.refusals.get(address, "250 OK")

    async def handle_DATA(self, server, session, envelope):
        self.mails.append(email.message_from_bytes(envelope.content, policy=email.policy.default))
        if len(self.mails) in self.hangs:
            await asyncio.Future()
        return "250 OK"


@contextmanager
def mailbox(**options):
    handler = Mailbox(machine.free_port())
    server = Controller(handler, machine.LOOPBACK, handler.port, server_hostname="test", ready_timeout=60, **options)
    server.start()
    try:
        yield handler
    finally:
        server.stop()


@cache
def _validator(version, profiles):
    from jsonschema import Draft202012Validator
    from ocsf_json_schema import OcsfJsonSchemaEmbedded, get_ocsf_schema

    schema = OcsfJsonSchemaEmbedded(get_ocsf_schema(version=version))
    return Draft202012Validator(schema.get_class_schema("detection_finding", list(profiles)))


def validate(finding):
    """Against the version and the profiles of OCSF that it names. An unknown attribute fails too."""
    _validator(finding["metadata"]["version"], tuple(finding["metadata"]["profiles"])).validate(finding)
