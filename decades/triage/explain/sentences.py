"""Words the default score's signals for an analyst. A sentence states a count, or says that it is the model's view."""

from collections.abc import Mapping, Sequence
from datetime import tzinfo
from typing import Any

from decades.events import UNKNOWN, EventType
from decades.model.behavior.shared.changes import COMMAND
from decades.model.behavior.signal import Fact, declared
from decades.text import counted, plural
from decades.triage.explain import command_sentences
from decades.triage.incidents import feedback
from decades.triage.words import WORTH_SAYING, before, event_word, together, word

LEGEND = {
    "habit": "How unlike the habits of its account, its hosts and their peers it is",
    "support": "Other surprises at the same hosts that day; for a change, the logon or sign-in before it",
    "volume": "More events, accounts or targets than its account or its origin usually has",
    "variety": "More firsts in one day than its account usually has",
    "failures": "A success after failures from the same origin",
    "second_factor": "A right password that got no further, or a success after many missed prompts",
    "hour": "An hour that the account hardly keeps",
    "absence": "The account is back after a long time",
    "newcomer": "A new account that does what few others do",
    "parent": "A parent and a child that the fleet hardly has together",
    "command": "A command line that is unlike how the account, the host and the fleet use its program",
    "match": "The rules and indicators that it matches, less what habit and verdicts have taken back",
    "address": "A claimed name that does not fit the address",
    "place": "An outside address in a country, or with an operator, that is new to the account",
    "roaming": "The place is new, but the client or the operator is the account's own",
    "travel": "The account is in a new country and in a usual one at about the same time",
    "risk": "The identity provider's own rating of the sign-in",
    "move": "The host is new, but it has taken over the account's habits, and the old one is silent",
    "rollout": "The program or the command is new, but its parent has rolled out such before",
    "verdicts": "What analysts have said of its account, its origin, or acts like it",
    "followed": "Its account was created or enabled in an incident of the last 14 days",
}
"""The row page's legend, in its order. A signal that is not listed here gets a general entry."""
LEGEND |= {one.name: f"The model's signal '{one.name}'" for one in declared() if one.name not in LEGEND}


class SignalSentences:
    """Words one row's signals."""

    def __init__(self, kind: EventType, names: Mapping[str, str], evidence: Mapping[str, Any], zone: tzinfo) -> None:
        self._kind, self._names, self._evidence, self._zone = kind, names, evidence, zone
        self._counted = evidence["counted"]
        self._account, self._before = names[kind.account], before(self._counted["days"])
        self._event, self._target = event_word(kind.name), word(list(kind.fields)[-1])

    def with_points(self) -> list[tuple[float, str]]:
        """Return the points and the sentence of each signal that is worth one, except `habit` and `support`."""
        signals, result = {signal.name: signal for signal in declared()}, []
        for name, points in self._evidence.get("signals", {}).items():
            if abs(points) < WORTH_SAYING:
                continue
            if name == feedback.SIGNAL:
                result.append((points, self._verdicts() or self._general(name, points, ())))
            elif signal := signals.get(name):
                result.append((points, self._state(signal.fact) or self._general(name, points, signal.fields)))
        return result

    def _state(self, fact: Fact | None) -> str:
        """Return a fact's sentence, or "" if the evidence does not bear it out."""
        account, period, presence = self._account, self._before, self._counted.get("presence")
        match fact:
            case Fact.DAILY_PEAK if volume := self._counted.get("volume"):
                return self._daily_peak(volume)
            case Fact.FIRSTS if variety := self._counted.get("variety"):
                had = f"{self._named(variety['field'])} had {counted(variety['firsts'], self._target)} on this day"
                return f"{had} that were in none of its {plural(self._event)} in {period}."
            case Fact.FAILURES_BEFORE if failures := self._counted.get("failures"):
                return self._failures_before(failures)
            case Fact.STOPS if stops := self._evidence.get("stops"):
                if self._kind.is_success:
                    return f"{counted(stops, 'prompt')} for a second factor were refused or ignored just before it."
                often = f" {stops:,} times" if stops > 1 else ""
                return f"The password was right, but a second factor or a policy stopped the sign-in{often}."
            case Fact.DAYS_AT_HOUR if presence and 3 * presence["days_at_the_hour"] <= presence["days"]:
                hour = f"between {presence['hour']:02}:00 and {presence['hour'] + 1:02}:00"
                if days := presence["days_at_the_hour"]:
                    return f"{account} was at work {hour} on at most {days} of its {presence['days']} days."
                return f"{account} had no success {hour} in {period}."
            case Fact.DAYS_AT_WORK if presence:
                return f"{account} was at work on {presence['days'] or 'none'} of {period}."
            case Fact.RETURN if presence and presence["last_day"]:
                return f"{account} is back, and was last at work on {presence['last_day']}."
            case Fact.RETURN if presence:
                return f"{account} is back, after no success in {period}."
            case Fact.PARENT_DAYS if parent := self._counted.get("parent"):
                days = f"{parent['days']} of" if parent["days"] else "no host in"
                return f"It was started by {parent['name']}, which had started it on {days} {period}."
            case Fact.NEW_COMMAND if runs := self._counted.get("command"):
                return command_sentences.describe(self._evidence["command"], runs, self._zone)
            case Fact.REAL_ORIGIN if really := self._evidence.get("really_from"):
                return f"The name {self._names[self._kind.origin or '']} was claimed, but it came from {really}."
            case Fact.NEW_PLACE:
                known = (self._names[field] for field in ("operator", "country") if self._names[field] != UNKNOWN)
                place = self._evidence.get("place") or " in ".join(known)
                return f"The address is with {place}, which the model does not expect of {account}."
            case Fact.RATED_RISK if risk := self._evidence.get("risk"):
                return f"The identity provider rated its risk as {risk}."
            case Fact.TWO_COUNTRIES:
                return f"The model raises it, since {account} seems to be in a usual country at about the same time."
            case Fact.KNOWN_DEVICE:
                return f"The model lowers it, since it knows the client or the operator as that of {account}."
            case Fact.MOVE:
                return f"The model lowers it, since {account} seems to have moved its usual work to another host."
            case Fact.ROLLOUT if "command" in self._evidence and "process" not in self._evidence["new"]:
                return "The model lowers it, since its parent has rolled out new commands before."
            case Fact.ROLLOUT:
                return "The model lowers it, since its parent has rolled out programs in that folder before."
        return ""

    def _general(self, signal: str, points: float, fields: Sequence[str]) -> str:
        text = f"The model gives it {points:+.1f} for the signal '{signal}'"
        fields = [field for field in fields if field in self._names]
        return f"{text}, which concerns {named(self._names, fields)}." if fields else f"{text}."

    def _daily_peak(self, counts: Mapping[str, Any]) -> str:
        noun = {"events": self._event, "accounts": "account", "targets": self._target}[counts["measure"]]
        where = "" if counts["measure"] == "events" else f" in its {plural(self._event)}"
        had = counted(counts["today"], noun) + where
        most = f"at most {counts['most']:,} a day" if counts["most"] else "none"
        return f"{self._named(counts['field'])} had {had} on this day, and {most} in {self._before}."

    def _failures_before(self, counts: Mapping[str, Any]) -> str:
        began, ended, success = (counts[at].astimezone(self._zone) for at in ("began", "ended", "succeeded_at"))
        origin = self._names.get(self._kind.origin or "", UNKNOWN)
        place = "an unnamed source" if origin == UNKNOWN else origin
        whose = f" of {self._account}" if counts["are_own"] else ""
        first, last = f"{began:%H:%M}", f"{ended:%H:%M}"
        when = f"at {first}" if first == last else f"between {first} and {last}"
        if began.date() != success.date():
            when += " (from the day before)"
        failed = f"{counted(counts['failures'], 'logon')}{whose} failed from {place} {when}"
        return f"{failed}, and {self._account} succeeded from there at {success:%H:%M}."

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


def sharers(kind: EventType, evidence: Mapping[str, Any]) -> str:
    """Say how many shared a change. A program's name may be a template, with a ? for each random character."""
    field, shared = evidence["change"]["field"], evidence["counted"]["shared"]
    name, many = shared["name"], counted(shared["by"], word(next(iter(kind.fields))))
    if field == COMMAND:
        return f"{many} ran the same new command of {name.rpartition(', new command')[0]}"
    like = "a program like" if field == "process" and "?" in name else f"the {word(field)}"
    return f"{many} had {like} {name} in {plural(event_word(kind.name))}"
