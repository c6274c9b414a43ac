"""The pages that only read. With `format=csv`, each list is a download."""

from typing import Literal

from fastapi import APIRouter, Response

from decades.review import templating
from decades.review.pages import cases, days, detection_rules, evidence, rules, search

_PARTS = (days, evidence, cases, search, rules, detection_rules)
router = APIRouter(routes=[route for part in _PARTS for route in part.router.routes])


@router.get("/static/{name}")
def static(name: Literal["style.css", "keys.js", "forms.js"]) -> Response:
    return Response(templating.static(name), media_type="text/css" if name.endswith(".css") else "text/javascript")
