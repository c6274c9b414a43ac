"""Words the default score's signals for an analyst. A sentence states a count, or says that it is the model's view."""

from collections.abc import Mapping, Sequence
from datetime import tzinfo
from typing import Any

from decades.events import UNKNOWN, EventType
from decades.model.behavior.signal import Fact, declared
from decades.text import counted, plural
from decades.triage.incidents import feedback
from decades.triage.words import WORTH_SAYING, before, event_word, together, word

LEGEND = {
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
"""The row page's legend, in its order. A signal that is not listed here gets a general entry."""
LEGEND |= {one.name: f"The model's signal '{one.name}'" for one in declared() if one.name not in LEGEND}


class SignalSentences:
    """Words one row's signals. A fact's sentence is "" if the evidence does not bear it out."""

    def __init__(self, kind: EventType, names: Mapping[str, str], evidence: Mapping[str, Any], zone: tzinfo) -> None:
        self._kind, self._names, self._evidence, self._zone = kind, names, evidence, zone
        self._counted = evidence["counted"]
        self._account, self._before = names[kind.account], before(self._counted["days"])
        self._last = list(kind.fields)[-1]

    def with_points(self) -> list[tuple[float, str]]:
        """Return the points and the sentence of each signal that is worth one, except `habit` and `support`."""
        signals, result = {signal.name: signal for signal in declared()}, []
        for name, points in self._evidence.get("signals", {}).items():
            if abs(points) < WORTH_SAYING:
                continue
            if name == feedback.SIGNAL:
                result.append((points, self._verdicts() or self._general(name, points, ())))
            elif signal := signals.get(name):
                text = self._state(signal.fact) if signal.fact else ""
                result.append((points, text or self._general(name, points, signal.fields)))
        return result

    def _state(self, fact: Fact) -> str:
        account = self._account
        match fact:
            case Fact.DAILY_PEAK:
                return self._daily_peak()
            case Fact.FIRSTS:
                return self._firsts()
            case Fact.FAILURES_BEFORE:
                return self._failures_before()
            case Fact.STOPS:
                return self._stops()
            case Fact.DAYS_AT_HOUR:
                return self._days_at_hour()
            case Fact.DAYS_AT_WORK:
                return self._days_at_work()
            case Fact.PARENT_DAYS:
                return self._parent_days()
            case Fact.REAL_ORIGIN:
                return self._real_origin()
            case Fact.RETURN:
                return self._return()
            case Fact.NEW_PLACE:
                return self._new_place()
            case Fact.RATED_RISK:
                risk = self._evidence.get("risk")
                return f"The identity provider rated its risk as {risk}." if risk else ""
            case Fact.TWO_COUNTRIES:
                return f"The model raises it, since {account} seems to be in a usual country at about the same time."
            case Fact.KNOWN_DEVICE:
                return f"The model lowers it, since it knows the client or the operator as that of {account}."
            case Fact.MOVE:
                return f"The model lowers it, since {account} seems to have moved its usual work to another host."
            case Fact.ROLLOUT:
                return "The model lowers it, since its parent has rolled out programs in that folder before."

    def _general(self, signal: str, points: float, fields: Sequence[str]) -> str:
        text = f"The model gives it {points:+.1f} for the signal '{signal}'"
        fields = [field for field in fields if field in self._names]
        return f"{text}, which concerns {named(self._names, fields)}." if fields else f"{text}."

    def _daily_peak(self) -> str:
        if not (counts := self._counted.get("volume")):
            return ""
        event, today = event_word(self._kind.name), counts["today"]
        had = {
            "events": counted(today, event),
            "accounts": f"{counted(today, 'account')} in its {plural(event)}",
            "targets": f"{counted(today, word(self._last))} in its {plural(event)}",
        }[counts["measure"]]
        most = f"at most {counts['most']:,} a day" if counts["most"] else "none"
        return f"{self._named(counts['field'])} had {had} on this day, and {most} in {self._before}."

    def _firsts(self) -> str:
        if not (counts := self._counted.get("variety")):
            return ""
        firsts, events = counted(counts["firsts"], word(self._last)), plural(event_word(self._kind.name))
        had = f"{self._named(counts['field'])} had {firsts} on this day"
        return f"{had} that were in none of its {events} in {self._before}."

    def _failures_before(self) -> str:
        if not (counts := self._counted.get("failures")):
            return ""
        began, ended, success = (
            f"{counts[at].astimezone(self._zone):%H:%M}" for at in ("began", "ended", "succeeded_at")
        )
        origin = self._names.get(self._kind.origin or "", UNKNOWN)
        place = "an unnamed source" if origin == UNKNOWN else origin
        whose = f" of {self._account}" if counts["are_own"] else ""
        when = f"at {began}" if began == ended else f"between {began} and {ended}"
        days = [counts[at].astimezone(self._zone).date() for at in ("began", "succeeded_at")]
        if days[0] != days[1]:
            when += " (from the day before)"
        failed = f"{counted(counts['failures'], 'logon')}{whose} failed from {place} {when}"
        return f"{failed}, and {self._account} succeeded from there at {success}."

    def _stops(self) -> str:
        if not (stops := self._evidence.get("stops")):
            return ""
        if self._kind.is_success:
            return f"{counted(stops, 'prompt')} for a second factor were refused or ignored just before it."
        often = f" {stops:,} times" if stops > 1 else ""
        return f"The password was right, but a second factor or a policy stopped the sign-in{often}."

    def _days_at_hour(self) -> str:
        if not (counts := self._counted.get("presence")) or 3 * counts["days_at_the_hour"] > counts["days"]:
            return ""
        hour = f"between {counts['hour']:02}:00 and {counts['hour'] + 1:02}:00"
        if not counts["days_at_the_hour"]:
            return f"{self._account} had no success {hour} in {self._before}."
        return (
            f"{self._account} was at work {hour} on at most {counts['days_at_the_hour']} of its {counts['days']} days."
        )

    def _return(self) -> str:
        if not (counts := self._counted.get("presence")):
            return ""
        if not counts["last_day"]:
            return f"{self._account} is back, after no success in {self._before}."
        return f"{self._account} is back, and was last at work on {counts['last_day']}."

    def _days_at_work(self) -> str:
        if not (counts := self._counted.get("presence")):
            return ""
        return f"{self._account} was at work on {counts['days'] or 'none'} of {self._before}."

    def _parent_days(self) -> str:
        if not (counts := self._counted.get("parent")):
            return ""
        past = f"had started it on {counts['days']} of" if counts["days"] else "had started it on no host in"
        return f"It was started by {counts['name']}, which {past} {self._before}."

    def _real_origin(self) -> str:
        if not (really := self._evidence.get("really_from")):
            return ""
        return f"The name {self._names[self._kind.origin or '']} was claimed, but it came from {really}."

    def _new_place(self) -> str:
        place = self._evidence.get("place") or " in ".join(
            self._names[field] for field in ("operator", "country") if self._names[field] != UNKNOWN
        )
        return f"The address is with {place}, which the model does not expect of {self._account}."

    def _verdicts(self) -> str:
        if suspect := self._evidence.get("suspect"):
            return f"{suspect['name']} was in a row of {suspect['judged_on']} that was judged malicious."
        is_lowered = self._evidence["signals"]["verdicts"] < 0
        return "Acts like it by the same account were judged benign on two days or more." if is_lowered else ""

    def _named(self, field: str) -> str:
        return f"The {word(field)} {self._names[field]}"


def named(names: Mapping[str, str], fields: Sequence[str]) -> str:
    """Return a phrase such as "the account ann and the host ws1"."""
    return together([f"the {word(field)} {names[field]}" for field in fields])


def sharers(kind: EventType, field: str, name: str, number: int) -> str:
    """Say how many shared a change. A program's name may be a template, with a ? for each random character."""
    like = "a program like" if field == "process" and "?" in name else f"the {word(field)}"
    return f"{counted(number, word(next(iter(kind.fields))))} had {like} {name} in {plural(event_word(kind.name))}"
