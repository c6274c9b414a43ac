"""The review pages without Airflow, for a visitor of any name."""

import csv
import io
import re
import shutil
import socket
import threading
from contextlib import contextmanager

import pytest
import uvicorn
from fastapi import Request
from fastapi.testclient import TestClient
from playwright.sync_api import expect, sync_playwright

from decades.review import app
from decades.review.visit import Visitor

QUIET = "--disable-gpu --disable-quic --no-first-run --disable-background-networking --disable-component-update"
OFFLINE = "--host-resolver-rules=MAP * ~NOTFOUND, EXCLUDE 127.0.0.1"


def identify(request: Request):
    return Visitor(request.headers["name"], may_write=request.headers["name"] != "viewer")


def client(site, name):
    pages = app.create(lambda: (site.store, site.settings), identify)
    return TestClient(pages, headers={"name": name, "origin": "http://testserver"})


def downloaded(browser, address, **query):
    answer = browser.get(address, params=query | {"format": "csv"})
    return list(csv.DictReader(io.StringIO(answer.content.decode("utf-8-sig"))))


def items(browser, address):
    return re.findall(r'name="item" value="([^"]+)"', browser.get(address).text)


@contextmanager
def served(site):
    """Yields their address on loopback. The visitor is ann."""
    pages = app.create(lambda: (site.store, site.settings), lambda: Visitor("ann", may_write=True))
    server = uvicorn.Server(uvicorn.Config(pages, log_level="warning"))
    with socket.create_server(("127.0.0.1", 0)) as listener:
        (thread := threading.Thread(target=server.run, args=([listener],))).start()
        try:
            yield f"http://127.0.0.1:{listener.getsockname()[1]}"
        finally:
            server.should_exit = True
            thread.join()


@contextmanager
def browser(width=1280):
    if not shutil.which("chromium"):
        pytest.skip("Chromium is not installed")
    expect.set_options(timeout=30_000)
    with sync_playwright() as playwright:
        chromium = playwright.chromium.launch(executable_path=shutil.which("chromium"), args=[*QUIET.split(), OFFLINE])
        yield chromium.new_page(viewport={"width": width, "height": 800})
