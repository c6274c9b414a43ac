"""The default score's signals, in an analyst's words. A sentence states a count, or says that the model speaks."""

from collections.abc import Callable, Mapping
from datetime import tzinfo
from typing import Any

from decades.events import UNKNOWN, EventType
from decades.text import counted, plural
from decades.triage.words import before, event_word, word

MEANINGS = {
    "habit": "How unlike the habits of its account, its hosts and their peers it is",
    "support": "Other surprises at the same hosts that day",
    "volume": "More events, accounts or targets than its account or its origin usually has",
    "variety": "More firsts in one day than its account usually has",
    "failures": "A success after failures from the same origin",
    "second_factor": "A right password that got no further, or a success after many missed prompts",
    "hour": "An hour that the account hardly keeps",
    "absence": "The account is back after a long time",
    "newcomer": "A new account that does what few others do",
    "parent": "A parent and a child that the fleet hardly has together",
    "address": "A claimed name that does not fit the address",
    "place": "An outside address in a country, or with an operator, that is new to the account",
    "roaming": "The place is new, but the client or the operator is the account's own",
    "travel": "The account is in a new country and in a usual one at about the same time",
    "risk": "The identity provider's own rating of the sign-in",
    "move": "The host is new, but it has taken over the account's habits, and the old one is silent",
    "rollout": "The program is new, but its parent has rolled out programs in that folder before",
    "verdicts": "What analysts have said of its account, its origin, or acts like it",
}
WORTH_SAYING = 1.0


class Teller:
    """Of one row. Each signal's method gives its sentence, or nothing if the counts do not bear it out."""

    def __init__(self, kind: EventType, names: Mapping[str, str], facts: Mapping[str, Any], zone: tzinfo) -> None:
        self._kind, self._names, self._facts, self._zone = kind, names, facts, zone
        self._counted = facts["counted"]
        self._account, self._before = names[kind.account], before(self._counted["days"])
        self._last = list(kind.fields)[-1]

    def sentences(self) -> list[tuple[float, str]]:
        """For each signal that tells something which the habits do not: its points, and a sentence."""
        tellers: dict[str, Callable[[], str]] = {
            "volume": self._volume,
            "variety": self._variety,
            "failures": self._failures,
            "second_factor": self._second_factor,
            "hour": self._hour,
            "absence": self._absence,
            "newcomer": self._newcomer,
            "parent": self._parent,
            "address": self._address,
            "place": self._place,
            "roaming": self._roaming,
            "travel": self._travel,
            "risk": self._risk,
            "move": self._move,
            "rollout": self._rollout,
            "verdicts": self._verdicts,
        }
        return [
            (points, tellers[signal]() or f"The model gives it {points:+.1f} for the signal '{signal}'.")
            for signal, points in self._facts.get("signals", {}).items()
            if signal in tellers and abs(points) >= WORTH_SAYING
        ]

    def _volume(self) -> str:
        if not (found := self._counted.get("volume")):
            return ""
        event, today = event_word(self._kind.name), found["today"]
        had = {
            "events": counted(today, event),
            "accounts": f"{counted(today, 'account')} in its {plural(event)}",
            "targets": f"{counted(today, word(self._last))} in its {plural(event)}",
        }[found["measure"]]
        most = f"at most {found['most']:,} a day" if found["most"] else "none"
        return f"{self._named(found['field'])} had {had} on this day, and {most} in {self._before}."

    def _variety(self) -> str:
        if not (found := self._counted.get("variety")):
            return ""
        firsts, events = counted(found["firsts"], word(self._last)), plural(event_word(self._kind.name))
        had = f"{self._named(found['field'])} had {firsts} on this day"
        return f"{had} that were in none of its {events} in {self._before}."

    def _failures(self) -> str:
        if not (found := self._counted.get("failures")):
            return ""
        began, ended, success = (
            f"{found[at].astimezone(self._zone):%H:%M}" for at in ("began", "ended", "succeeded_at")
        )
        origin = self._names.get(self._kind.origin or "", UNKNOWN)
        place = "an unnamed source" if origin == UNKNOWN else origin
        whose = f" of {self._account}" * found["are_own"]
        when = f"at {began}" if began == ended else f"between {began} and {ended}"
        days = [found[at].astimezone(self._zone).date() for at in ("began", "succeeded_at")]
        when += " (from the day before)" * (days[0] != days[1])
        failed = f"{counted(found['failures'], 'logon')}{whose} failed from {place} {when}"
        return f"{failed}, and {self._account} succeeded from there at {success}."

    def _second_factor(self) -> str:
        stops = self._facts["stops"]
        if self._kind.is_success:
            return f"{counted(stops, 'prompt')} for a second factor were refused or ignored just before it."
        often = f" {stops:,} times" if stops > 1 else ""
        return f"The password was right, but a second factor or a policy stopped the sign-in{often}."

    def _hour(self) -> str:
        if not (found := self._counted.get("presence")) or 3 * found["days_at_the_hour"] > found["days"]:
            return ""
        hour = f"between {found['hour']:02}:00 and {found['hour'] + 1:02}:00"
        if not found["days_at_the_hour"]:
            return f"{self._account} had no success {hour} in {self._before}."
        return f"{self._account} was at work {hour} on at most {found['days_at_the_hour']} of its {found['days']} days."

    def _absence(self) -> str:
        if not (found := self._counted.get("presence")):
            return ""
        if not found["last_day"]:
            return f"{self._account} is back, after no success in {self._before}."
        return f"{self._account} is back, and was last at work on {found['last_day']}."

    def _newcomer(self) -> str:
        if not (found := self._counted.get("presence")):
            return ""
        return f"{self._account} was at work on {found['days'] or 'none'} of {self._before}."

    def _parent(self) -> str:
        if not (found := self._counted.get("parent")):
            return ""
        past = f"had started it on {found['days']} of" if found["days"] else "had started it on no host in"
        return f"It was started by {found['name']}, which {past} {self._before}."

    def _address(self) -> str:
        if not (really := self._facts.get("really_from")):
            return ""
        return f"The name {self._names[self._kind.origin or '']} was claimed, but it came from {really}."

    def _place(self) -> str:
        place = self._facts.get("place") or " in ".join(
            self._names[field] for field in ("operator", "country") if self._names[field] != UNKNOWN
        )
        return f"The address is with {place}, which the model does not expect of {self._account}."

    def _roaming(self) -> str:
        return f"The model lowers it, since it knows the client or the operator as that of {self._account}."

    def _travel(self) -> str:
        return f"The model raises it, since {self._account} seems to be in a usual country at about the same time."

    def _risk(self) -> str:
        return f"The identity provider rated its risk as {self._facts['risk']}."

    def _move(self) -> str:
        return f"The model lowers it, since {self._account} seems to have moved its usual work to another host."

    def _rollout(self) -> str:
        return "The model lowers it, since its parent has rolled out programs in that folder before."

    def _verdicts(self) -> str:
        if suspect := self._facts.get("suspect"):
            return f"{suspect['name']} was in a row of {suspect['judged_on']} that was judged malicious."
        is_lowered = self._facts["signals"]["verdicts"] < 0
        return "Acts like it by the same account were judged benign on two days or more." if is_lowered else ""

    def _named(self, field: str) -> str:
        return f"The {word(field)} {self._names[field]}"


def sharers(kind: EventType, field: str, name: str, number: int) -> str:
    """A program's name may be a template, with a ? for each random character."""
    like = "a program like" if field == "process" and "?" in name else f"the {word(field)}"
    return f"{counted(number, word(next(iter(kind.fields))))} had {like} {name} in {plural(event_word(kind.name))}"
