"""Writes Sigma rules, and loads them without the child process, which takes half a second to start."""

import yaml

from decades.rules.loading import documents
from decades.rules.loading.parsing import FileParser
from decades.rules.matching.matcher import Matcher
from decades.rules.rule import LogSource

STARTS = LogSource("windows", "process_creation")


def rule(title, detection=None, **more):
    """Write a rule for Windows' process starts, whose id is its title. Without a detection, it matches `a: x`."""
    head = {"title": title, "id": title, "logsource": {"product": "windows", "category": "process_creation"}}
    return f"---\n{yaml.safe_dump(head | {'detection': detection or one({'a': 'x'})} | more, sort_keys=False)}"


def one(selection):
    return {"selection": selection, "condition": "selection"}


def matcher_of(*detections):
    """Load detections, as rules whose ids are their places."""
    texts = (rule(str(place), detection) for place, detection in enumerate(detections))
    loaded = [FileParser("rules.yml").entry(documents.load(text, 0)) for text in texts]
    return Matcher([entry.rule for entry in loaded], [entry.condition for entry in loaded])
