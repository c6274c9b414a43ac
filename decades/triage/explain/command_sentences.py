"""Says what is new about a row's command, without any of its text: a sentence also reaches viewers and outputs."""

from collections.abc import Mapping
from datetime import tzinfo
from typing import Any

from decades.text import counted
from decades.triage.words import before, together

SHAPES = {
    "encoded": "encoded text",
    "url": "a URL",
    "address": "an IP address",
    "share": "a network share",
    "pipe": "a pipe",
    "chain": "several commands",
    "redirection": "a redirection",
    "code": "script code",
    "open_folder": "a folder that anyone may write to",
    "long": "hundreds of characters",
}


def describe(command: Mapping[str, Any], runs: Mapping[str, Any], zone: tzinfo) -> str:
    """Word the evidence `command`, and `runs` as counted in the logs."""
    sentences = [_of_its_past(runs, zone)]
    if new := command["new_words"]:
        share = "its one word is" if command["words"] == 1 else f"{new:,} of its {command['words']:,} words"
        verb = "" if command["words"] == 1 else " is" if new == 1 else " are"
        sentences.append(f"To the model, {share}{verb} new for this program")
    elif command["new_to"]:
        sentences.append(f"To the model, it is new for this {together(command['new_to'])}")
    if command["shapes"]:
        sentences.append(f"It has {together([SHAPES[name] for name in command['shapes']])}, which is rare there")
    if name := command.get("original_name"):
        sentences.append(f"The program is {name} under another name")
    elif command["is_renamed"]:
        sentences.append("The model knows the program's file under another name")
    if command["others"]:
        sentences.append(f"The model finds {counted(command['others'], 'more new command')} in the row")
    return " ".join(f"{sentence}." for sentence in sentences)


def _of_its_past(runs: Mapping[str, Any], zone: tzinfo) -> str:
    # A correction may have taken the command away since the day's snapshot.
    text = f"At {runs['first_at'].astimezone(zone):%H:%M} it ran a command" if runs["first_at"] else "It ran a command"
    if not runs["days_back"]:
        return f"{text} that stands out"
    if runs["days"]:
        return f"{text} that had run on {runs['days']} of {before(runs['days_back'])}"
    return f"{text} that no host had run in {before(runs['days_back'])}"
