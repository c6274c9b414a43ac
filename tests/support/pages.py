"""The review pages without Airflow, for a visitor of any name."""

import re

from fastapi import Request
from fastapi.testclient import TestClient

from decades.review import app
from decades.review.visit import Visitor


def identify(request: Request):
    return Visitor(request.headers["name"], may_write=True)


def client(site, name):
    pages = app.create(lambda: (site.store, site.settings), identify)
    return TestClient(pages, headers={"name": name, "origin": "http://testserver"})


def items(browser, address):
    return re.findall(r'name="item" value="([^"]+)"', browser.get(address).text)
