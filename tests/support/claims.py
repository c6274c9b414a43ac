"""Reads every sentence and title back, and holds each of its claims against the stored events.

It uses none of the product's summaries, but for which host held an address. A sentence of an unknown form fails.
"""

import re
from collections import Counter, defaultdict
from datetime import timedelta
from typing import NamedTuple

from decades.entities import naming
from decades.events import UNKNOWN_NAME
from decades.rules.rule import credit
from decades.sources.commands import command_of
from decades.sources.masking import Masker
from decades.triage import words
from decades.triage.deeds import deed

TYPES = {
    "local logon": "local_logon",
    "remote logon": "remote_logon",
    "failed logon": "failed_logon",
    "process start": "process",
    "domain logon": "domain_logon",
    "failed domain logon": "failed_domain_logon",
    "sign-in": "sign_in",
    "failed sign-in": "failed_sign_in",
    "elevation": "elevation",
    "failed elevation": "failed_elevation",
    "change": "change",
}
PARTS = {
    "NAME": r"((?:(?!\. ).)+?)",
    "FIELD": "(account|auth type|source|destination|host|program|client|country|operator|application|role|"
    "action|target|object)s?",
    "TYPE": f"({'|'.join(TYPES)})s?",
    "NUMBER": r"([\d,]+|none)",
    "RULE": r"<rule (\d+)>",
    "DATE": r"(\d{4}-\d\d-\d\d)",
    "TIME": r"(\d\d:\d\d)",
    "BEFORE": r"the (?:(\d+) days|day) before",
    "USUAL": r"(?: \((usual.*? days)\))?",
}
EVENTS = """
    SELECT events.day, key, at, event_type, named(entities, fields) AS fields, holders.host AS holder, parent_names.name
    FROM events JOIN tuples USING (day, key) JOIN event_types ON event_types.name = event_type
    LEFT JOIN holders USING (day, key) LEFT JOIN parent_names ON (parent_names.day, number) = (events.day, parent)"""
UNLISTED = """
    SELECT day, key, member_of AS incident, event_type, NULL AS explanation, '{}'::jsonb AS evidence
    FROM scores JOIN tuples USING (day, key)
    WHERE member_of IS NOT NULL AND (day, key) NOT IN (SELECT day, key FROM review WHERE listed)"""


class Event(NamedTuple):
    day: object
    key: object
    at: object
    type: str
    names: dict
    parent: str

    @property
    def origin(self):
        return self.names.get("source") or self.names["host"]

    @property
    def target(self):
        return (
            self.names.get("destination")
            or self.names.get("process")
            or self.names.get("application")
            or self.names["host"]
        )

    @property
    def has_failed(self):
        return self.type.startswith("failed")


class Logs:
    def __init__(self, site):
        self.site, self.zone, self.checked = site, site.settings.timezone, Counter()
        self.by_name, self.by_tuple, self.by_day = defaultdict(list), defaultdict(list), defaultdict(list)
        self.claimed_from = defaultdict(list)
        for day, key, address in site.sql("SELECT DISTINCT day, key, address FROM leases"):
            self.claimed_from[day, key].append(address)
        for day, key, at, kind, names, holder, parent in site.sql(EVENTS):
            names |= {"source" if "source" in names else "host": holder} if holder else {}
            event = Event(day, key, at, kind, names, parent)
            for events in (
                self.by_tuple[day, key],
                self.by_day[day],
                *(self.by_name[one] for one in {*names.values()}),
            ):
                events.append(event)
        self.rules = site.sql("SELECT * FROM detection_rules ORDER BY length(title || author) DESC")
        self.matches = site.sql("SELECT day, key, rule_id, way FROM match_ways")

    def without_rules(self, text):
        """Puts a token in the place of each rule that is named with its author."""
        for number, rule in enumerate(self.rules):
            text = text.replace(credit(rule.title, rule.author), f"<rule {number}>")
        return text

    def ways(self, rule, day, key):
        wanted = day, key, self.rules[int(rule)].id
        return {one.way for one in self.matches if (one.day, one.key, one.rule_id) == wanted}


class Reader:
    FORMS = ()
    """Each is the name of a method, and a pattern whose groups are its arguments."""

    def __init__(self, logs, day):
        self.logs, self.day = logs, day

    def read(self, text, end):
        """Checks the claim at the start of the text, and returns what follows it."""
        for name, form in self.FORMS:
            if found := re.match(re.sub("|".join(PARTS), lambda part: PARTS[part[0]], form) + end, text):
                assert getattr(self, name)(*found.groups()), f"{self.day}: {found[0]}"
                self.logs.checked[name] += 1
                return text[found.end() :]
        raise AssertionError(f"No check for: {text}")

    def events(self, kind=None, *, before=False, **names):
        """Of the day or of so many days before it, where None is one."""
        first, last = (
            (self.day,) * 2 if before is False else (self.day - timedelta(int(before or 1)), self.day - timedelta(1))
        )
        return [
            event
            for event in min((self.logs.by_name[name] for name in names.values()), key=len)
            if first <= event.day <= last
            and TYPES.get(kind, kind) in (None, event.type)
            and all(event.names.get(field_of(field)) == name for field, name in names.items())
        ]

    def steps_of(self, event):
        """The times and the kinds of its account's steps after a password, from its address."""
        statement = "SELECT at, step FROM sign_in_steps WHERE (entities[1], entities[5]) = (%(user)s, %(source)s)"
        return self.logs.site.sql(statement, user=event.names["user"], source=event.names["source"])

    def missed_before(self, success):
        steps = Counter(
            step for at, step in self.steps_of(success) if timedelta() <= success.at - at <= timedelta(hours=1)
        )
        return max(steps["prompted"] - 1, steps["refused"])

    def successes(self, user, before):
        return [event for event in self.events(before=before, user=user) if not event.has_failed]

    def failures_of(self, overnight=False, **names):
        """A controller and a host may both log an attempt, so those of the commonest type."""
        evening = [one for one in self.events(before=1, **names) if one.at.astimezone(self.logs.zone).hour >= 22]
        failed = [one for one in [*self.events(**names), *(evening if overnight else ())] if one.has_failed]
        counts = Counter(one.type for one in failed)
        return [one for one in failed if one.type == max(counts, key=lambda kind: (counts[kind], kind))]

    def shared(self, number, who, like, field, name, kind):
        fits = re.compile(".".join(map(re.escape, name.split("?")))).fullmatch
        of_the_type = (one for one in self.logs.by_day[self.day] if one.type == TYPES[kind])
        events = [one for one in of_the_type if fits(one.names[field_of(field or "program")])]
        return bool(like) == ("?" in name) and count(number) == len({one.names[field_of(who)] for one in events})

    def shared_command(self, number, who, program):
        events = self.events(process=program) or [one for one in self.logs.by_day[self.day] if "?" in program]
        return 1 <= count(number) <= len({one.names.get(field_of(who)) for one in events})


SHARED_COMMAND = "NUMBER FIELD ran the same new command of NAME"
SHARED = "NUMBER FIELD had (?:(a program like)|the FIELD) NAME in TYPE"


class Sentences(Reader):
    FORMS = (
        ("opinion", "(?:Nothing stands out to the model|The model raises it for other surprises at its hosts)"),
        ("opinion", r"The model gives it [+-][\d.]+ for the signal '\w+'(?:, which concerns NAME)?"),
        ("opinion", "The model lowers it, since it knows the client or the operator as that of NAME"),
        ("opinion", "The model lowers it, since NAME seems to have moved its usual work to another host"),
        (
            "opinion",
            "The model lowers it, since its parent has rolled out (?:programs in that folder|new commands) before",
        ),
        ("opinion", "The model raises it, since NAME seems to be in a usual country at about the same time"),
        ("risk", "The identity provider rated its risk as (high|medium)"),
        ("stopped", "The password was right, but a second factor or a policy stopped the sign-in(?: NUMBER times)?"),
        ("missed", "NUMBER prompts for a second factor were refused or ignored just before it"),
        ("opinion", "The address is with NAME, which the model does not expect of NAME"),
        ("first", "The FIELD NAME was in none of the TYPE of NAME in BEFOREUSUAL"),
        ("also_first", "Nor (?:was|were) NAME"),
        ("first_with", "The FIELD NAME was in none of the TYPE with the FIELD NAME in BEFORE"),
        ("last_met", "The FIELD NAME was last in the TYPE of NAME on DATEUSUAL"),
        (
            "volume",
            "The FIELD NAME had NUMBER (?:FIELD in its )?TYPE on this day, "
            "and (?:at most )?NUMBER(?: a day)? in BEFORE",
        ),
        ("variety", "The FIELD NAME had NUMBER FIELD on this day that were in none of its TYPE in BEFORE"),
        (
            "failures",
            "NUMBER logons?(?: of NAME)? failed from NAME (?:at|between) TIME(?: and TIME)?"
            r"( \(from the day before\))?, "
            "and NAME succeeded from there at TIME",
        ),
        ("hour", r"NAME had no success between (\d\d):00 and \d\d:00 in BEFORE"),
        ("rare_hour", r"NAME was at work between (\d\d):00 and \d\d:00 on at most NUMBER of its NUMBER days"),
        ("back", "NAME is back, and was last at work on DATE"),
        ("long_gone", "NAME is back, after no success in BEFORE"),
        ("newcomer", "NAME was at work on NUMBER of BEFORE"),
        ("parent", "It was started by NAME, which had started it on (?:no host in|NUMBER of) BEFORE"),
        ("command", "At TIME it ran a command that (?:(?:no host had run in|had run on NUMBER of) BEFORE|stands out)"),
        ("opinion", r"To the model, (?:its one word is|[\d,]+ of its [\d,]+ words (?:is|are)) new for this program"),
        ("opinion", "To the model, it is new for this (?:account|host|parent|, | and )+"),
        (
            "opinion",
            r"The model (?:finds [\d,]+ more new commands? in the row|knows the program's file under another name)",
        ),
        ("opinion", "It has [a-zA-Z, ]+, which is rare there"),
        ("renamed", "The program is NAME under another name"),
        ("shared_command", f"{SHARED_COMMAND} on this day"),
        ("address", "The name NAME was claimed, but it came from NAME"),
        ("shared", f"{SHARED} on this day"),
        ("new", "The NAME (?:is|are) new to the site"),
        ("opinion", "The model raises it for the logon or sign-in before it"),
        ("no_change", "No change was logged in BEFORE"),
        ("first_change", "NAME made no change(?: from NAME)? in BEFORE"),
        ("nobody", "Nobody NAME in BEFORE"),
        ("only_others", "In BEFORE, only NAME, on NUMBER days?"),
        ("followed", "It follows a change of DATE: NAME"),
        ("match", r"It matches RULE \((\w+)(?: only)?\)"),
        (
            "habitual_match",
            r"It matches RULE \(.+?\), and did the same on NUMBER earlier days?(?:, which has quieted the match)?",
        ),
        (
            "varied_match",
            r"It matches RULE \(.+?\), and its account matched it in a new way or place on NUMBER earlier days"
            "(?:, which has quieted the match)?",
        ),
        ("benign_match", r"It matches RULE \(\w+\), but was judged benign for the same before"),
        ("allowed_match", r"It matches RULE \(\w+\), but an allow rule covers the command"),
        ("usual_match", r"It matches RULE \(\w+\), in the same way as other accounts or hosts did before"),
        ("more_matches", "It matches NUMBER more rules?"),
        ("came_back", "It was judged malicious before"),
        ("suspect", "NAME was in a row of DATE that was judged malicious"),
    )

    def __init__(self, logs, row):
        super().__init__(logs, row.day)
        self.row, self.own = row, logs.by_tuple[row.day, row.key]
        self.names = self.own[0].names

    def check(self, text):
        text = self.logs.without_rules(text).replace(UNKNOWN_NAME, self.names.get("user", ""))
        if self.row.event_type == "change":
            opening = f"{words.action('change', self.names)}. "
            assert text.startswith(opening), text
            text = text.removeprefix(opening)
        while text:
            text = self.read(text, r"\.(?: |$)")

    def _is_own(self, field, name):
        return self.names[field_of(field)] == name

    def _with(self, subject, field, value):
        [role] = [one for one, name in self.names.items() if name == subject and one != field_of(field)]
        return {role: subject, field: value}

    def opinion(self, *names):
        return True

    def _ways(self, rule):
        return self.logs.ways(rule, self.day, self.row.key)

    def match(self, rule, level):
        return self._ways(rule) and self.logs.rules[int(rule)].level.startswith(level)

    def habitual_match(self, rule, days):
        earlier = {day for day, key in self.logs.by_tuple if key == self.row.key and day < self.day}
        if self.logs.rules[int(rule)].level in ("high", "critical"):
            earlier = {day for day in earlier if self.logs.ways(rule, day, self.row.key) & self._ways(rule)}
        return self._ways(rule) and count(days) <= len(earlier)

    def varied_match(self, rule, days):
        firsts = {}
        for one in sorted(self.logs.matches):
            is_its_own = self.logs.by_tuple[one.day, one.key][0].names["user"] == self.names["user"]
            if is_its_own and one.day < self.day and one.rule_id == self.logs.rules[int(rule)].id:
                firsts.setdefault((one.way, one.key), one.day)
        return self._ways(rule) and count(days) <= len(set(firsts.values()))

    def benign_match(self, rule):
        statement = "SELECT day FROM review WHERE key = %(key)s AND day < %(day)s AND verdict = 'benign'"
        judged = self.logs.site.sql(statement, key=self.row.key, day=self.day)
        return any(self.logs.ways(rule, day, self.row.key) & self._ways(rule) for (day,) in judged)

    def allowed_match(self, rule):
        return self._ways(rule) and self.logs.site.sql("TABLE rule_command_lines")

    def usual_match(self, rule):
        others = (one for one in self.logs.matches if one.day < self.day and one.key != self.row.key)
        return any(one.way in self._ways(rule) for one in others)

    def more_matches(self, number):
        own = {one.rule_id for one in self.logs.matches if (one.day, one.key) == (self.day, self.row.key)}
        return count(number) == len(own) - 3

    def first(self, field, value, kind, subject, before, usual):
        self.last_claim = kind, subject, before
        is_first = not self.events(kind, before=before, **self._with(subject, field, value))
        return (
            self._is_own(field, value)
            and TYPES[kind] == self.row.event_type
            and is_first
            and self._usual(usual, field, kind, subject)
        )

    def also_first(self, others):
        kind, subject, before = self.last_claim
        return all(self.first(field, value, kind, subject, before, None) for field, value in listed(others))

    def first_with(self, field, value, kind, other_field, other, before):
        is_own = self._is_own(field, value) and self._is_own(other_field, other)
        return is_own and not self.events(kind, before=before, **{field: value, other_field: other})

    def last_met(self, field, value, kind, subject, day, usual):
        last = max(event.day for event in self.events(kind, before=90, **self._with(subject, field, value)))
        return self._is_own(field, value) and str(last) == day and self._usual(usual, field, kind, subject)

    def _usual(self, text, field, kind, subject):
        if not text:
            return True
        self.logs.checked["usual"] += 1
        other_kind, values = re.fullmatch(f"usual(?: in its {PARTS['TYPE']})?: (.*)", text).groups()
        role = next(iter(self._with(subject, field, None)))
        events = self.events(other_kind or kind, before=30, **{role: subject})
        claimed = [
            re.fullmatch(r"(.+) on (\d+) of (\d+) days", one).groups() for one in re.split(r"(?<=days), ", values)
        ]
        return all(
            int(of_days) == len(days_of(events))
            and int(days) == len(days_of(one for one in events if one.names[field_of(field)] == value))
            and int(days) >= max(2, int(of_days) / 3)
            for value, days, of_days in claimed
        )

    def volume(self, field, name, today, counted, kind, most, before):
        def size(events):
            return len({event.names[field_of(counted)] for event in events}) if counted else len(events)

        earlier = self.events(kind, before=before, **{field: name})
        sizes = [size([event for event in earlier if event.day == day]) for day in days_of(earlier)]
        return self._is_own(field, name) and (count(today), count(most)) == (
            size(self.events(kind, **{field: name})),
            max(sizes, default=0),
        )

    def variety(self, field, name, number, counted, kind, before):
        now, earlier = (
            {one.names[field_of(counted)] for one in self.events(kind, before=when, **{field: name})}
            for when in (False, before)
        )
        return self._is_own(field, name) and count(number) == len(now - earlier)

    def failures(self, number, whose, source, began, ended, overnight, user, succeeded):
        source = "?" if source == "an unnamed source" else source
        failed = [one.at for one in self.failures_of(overnight, source=source, **({"user": whose} if whose else {}))]
        logons = [one.at for one in self.successes(user, False) if one.origin == source and one.type != "process"]
        is_after = succeeded in [self._clock(at) for at in logons if at >= min(failed)]
        return is_after and (count(number), began, ended or began) == (
            len(failed),
            self._clock(min(failed)),
            self._clock(max(failed)),
        )

    def _clock(self, at):
        return f"{at.astimezone(self.logs.zone):%H:%M}"

    def _days_at(self, user, hour, before):
        assert hour in [self._clock(event.at)[:2] for event in self.own]
        return len(days_of(one for one in self.successes(user, before) if self._clock(one.at)[:2] == hour))

    def hour(self, user, hour, before):
        return not self._days_at(user, hour, before)

    def rare_hour(self, user, hour, most, days):
        return self._days_at(user, hour, 30) <= count(most) and count(days) == len(days_of(self.successes(user, 30)))

    def back(self, user, day):
        return str(max(days_of(self.successes(user, 90)))) == day != str(self.day - timedelta(1))

    def long_gone(self, user, before):
        return not self.successes(user, before) and self.successes(user, 999)

    def newcomer(self, user, days, before):
        return count(days) == len(days_of(self.successes(user, before)))

    def parent(self, parent, days, before):
        earlier = [one for one in self.events(before=before, process=self.names["process"]) if one.parent == parent]
        return parent in [one.parent for one in self.own] and count(days or "none") == len(days_of(earlier))

    def command(self, time, days, before):
        ran = defaultdict(set)
        for day, key, line, at in self.logs.site.sql("SELECT day, key, command_line, first_at FROM command_lines"):
            ran[command_of(line, Masker())].add((day, key, f"{at.astimezone(self.logs.zone):%H:%M}"))
        first = self.day - timedelta(int(before or 1))
        then = (runs for runs in ran.values() if (self.day, self.row.key, time) in runs)
        return count(days or "none") in (len({day for day, *_ in runs if first <= day < self.day}) for runs in then)

    def renamed(self, name):
        statement = "SELECT value FROM details WHERE (day, key, name) = (%(day)s, %(key)s, 'original_name')"
        is_its_name = self.names["process"].endswith(f"\\{name.lower()}")
        return (name,) in self.logs.site.sql(statement, day=self.day, key=self.row.key) and not is_its_name

    def address(self, claimed, really):
        addresses = self.logs.site.sql(
            """SELECT unnest(ARRAY[claim.address, other.host]) FROM leases claim LEFT JOIN leases other USING (address)
            WHERE (claim.day, claim.key) = (%(day)s, %(key)s)""",
            day=self.day,
            key=self.row.key,
        )
        return self.row.source == claimed != really and (really,) in addresses

    def new(self, names):
        return all(
            self._is_own(field, name) and min(days_of(self.logs.by_name[name])) == self.day
            for field, name in listed(f"the {names}")
        )

    def _malicious(self):
        return self.logs.site.sql("SELECT * FROM review WHERE verdict = 'malicious' AND day < %(day)s", day=self.day)

    def risk(self, level):
        statement = "SELECT details ->> 'risk' FROM records WHERE (day, key) = (%(day)s, %(key)s)"
        return (level,) in self.logs.site.sql(statement, day=self.day, key=self.row.key)

    def stopped(self, times):
        return self.own[0].has_failed and len(self.own) >= count(times or "1") and self.steps_of(self.own[0])

    def missed(self, number):
        return any(self.missed_before(one) >= count(number) for one in self.own)

    def no_change(self, before):
        earlier = (self.day - timedelta(back + 1) for back in range(int(before or 1)))
        return not any(one.type == "change" for day in earlier for one in self.logs.by_day[day])

    def first_change(self, user, source, before):
        names = {"user": user} | ({"source": source} if source else {})
        return names.items() <= self.names.items() and not self.events("change", before=before, **names)

    def _doing(self, text, before):
        """The earlier changes that a phrase without a target covers."""
        action, name, source = (self.names[field] for field in ("action", "object", "source"))
        meanings = {deed(action, name=name): {"object": name}, deed(action): {}}
        meanings[f"{deed(action)} on {source}"] = {"source": source}
        return self.events("change", before=before, action=action, **meanings[text])

    def nobody(self, text, before):
        return not self._doing(text, before)

    def only_others(self, before, text, days):
        this = deed(self.names["action"], name=self.names["object"])
        who, earlier = text.removesuffix(f" {this}"), self._doing(this, before)
        accounts = sorted({one.names["user"] for one in earlier})
        noun = "account" if self.names["user"] in accounts else "other account"
        is_right = who == words.together(accounts) or who.rstrip("s") == f"{len(accounts)} {noun}"
        return is_right and count(days) == len(days_of(earlier))

    def followed(self, day, text):
        changes = self.events("change", before=14, target=self.names["user"])
        return (day, text) in [(str(one.day), words.action("change", one.names)) for one in changes]

    def came_back(self):
        return any(one.key == self.row.key for one in self._malicious())

    def suspect(self, name, day):
        rows = [one for one in self._malicious() if str(one.day) == day]
        return any(
            is_called(name, one) for row in rows for one in self.logs.by_tuple[row.day, row.key][0].names.values()
        )


VERBS = {
    "logged on at": "local_logon",
    "logged on to": "remote_logon",
    "failed to log on to": "failed_logon",
    "ran": "process",
    "authenticated to": "domain_logon",
    "failed to authenticate to": "failed_domain_logon",
    "signed in to": "sign_in",
    "failed to sign in to": "failed_sign_in",
    "failed to run": "failed_elevation",
}
ACTION = rf"NAME ({'|'.join(VERBS)}) NAME(?: as NAME)?(?: (?:from|on) NAME)?(?: \((\w\w)\))?"
HOPS = ("remote_logon", "domain_logon")
LOGONS = (*HOPS, "sign_in")
FAILURES = ("failed_logon", "failed_domain_logon", "failed_sign_in")


class Title(Reader):
    FORMS = (
        ("new_log", "NUMBER changes? whose actions are new to the model, such as: CHANGED"),
        ("many_changes", "NUMBER changes? (?:on NUMBER hosts?|by NUMBER accounts?), such as: CHANGED"),
        ("opinion", "CHANGED"),
        ("made_by", f"{ACTION}, and then (?:NAME(?:,| and) )??DID(?:(?:,| and) NAME)?"),
        (
            "guessing",
            "NAME failed to log on NUMBER times(?: from NAME)?, (and then succeeded|with a success among them)",
        ),
        ("spraying", "NAME failed to log on as NUMBER accounts(?:, and NAME succeeded from there)?"),
        ("failing_widely", "NAME failed to log on to NUMBER hosts"),
        ("fatigue", f"{ACTION} after NUMBER missed prompts for a second factor"),
        ("right_password", "The right password of NAME was given(?: from NAME)?, but did not get in"),
        ("chain", "A chain of NUMBER hops: NAME"),
        ("new_accounts", "NUMBER new accounts were used from NAME"),
        ("many_accounts", "NUMBER accounts were used from NAME"),
        ("many_hosts", "NAME reached NUMBER hosts that it had not reached in BEFORE"),
        ("many_programs", "NAME ran NUMBER programs on NAME that it had not run in BEFORE"),
        ("spreading", "NAME ran on NUMBER hosts"),
        ("started", "NAME started NAME on NAME"),
        ("internet", "Failed (.*)s from (the internet|unknown hosts), under at least NUMBER names?"),
        ("wide_spray", "Failed (.*)s from NUMBER hosts?, as NUMBER accounts?"),
        ("shared", SHARED),
        ("shared_command", SHARED_COMMAND),
        ("command", "NAME ran NAME with an unusual command line on NAME"),
        ("moved", "NUMBER accounts worked on hosts that are new to them"),
        ("one_moved", "NAME worked on a host that is new to it"),
        ("many_names", f"{ACTION}, which claimed NUMBER host names"),
        ("leftovers", "Other TYPE, grouped by FIELD"),
        (
            "takeover",
            f"{ACTION}, and then (?:reached NAME)?(?: and )?(?:(used|tried) (sudo|su) on NAME)?(?: and reached NAME)?",
        ),
        ("arrival", f"{ACTION}, and then NAME ran there"),
        ("action", rf"{ACTION}(?:, NUMBER times)?(?: \(NUMBER rows share NAME\))?"),
    )

    def __init__(self, logs, incident, rows):
        super().__init__(logs, incident.day)
        self.incident, self.rows = incident, rows
        self.own = [logs.by_tuple[row.day, row.key] for row in rows]
        self.firsts = [
            self._from_its_address(min(events, key=lambda event: event.at), row)
            for events, row in zip(self.own, rows, strict=True)
        ]

    def _from_its_address(self, event, row):
        """A title goes by the address from which a false name was claimed."""
        addresses = [
            one
            for one in self.logs.claimed_from[row.day, row.key]
            if f"{one} " in f"{self.incident.title} ".replace(",", " ")
        ]
        if not addresses or "source" not in event.names:
            return event
        return event._replace(names=event.names | {"source": addresses[0], "claimed": event.names["source"]})

    def check(self):
        # Only a failure can have an unknown name, and so leave its incident without a lead_key.
        key = self.incident.lead_key
        lead = next(one for one in self.firsts if (one.key == key if key else one.has_failed))
        title = self._without_matches(self.incident.title.replace(UNKNOWN_NAME, lead.names.get("user", "")))
        if title != words.action("match", lead.names) if lead.type == "match" else title:
            self.read(self._without_changes(title), "$")
        of_rules = {name for row in self.rows for one in row.evidence.get("matches", ()) for name in one["techniques"]}
        # A rule's own technique claims only that the rule matched.
        technique = "" if of_rules.intersection(self.incident.techniques[:1]) else (self.incident.technique or "")[:5]
        if technique == "T1021":
            assert any(self._is_new_host(one, 90) for one in self._of(HOPS)), self.incident.title
        if technique == "T1110":
            failures = self.failures_of(True, user=self.firsts[0].names["user"]) + self._of(FAILURES)
            assert len(failures) >= 3 or self.incident.shape in ("internet", "unknown hosts"), self.incident.title
        if technique == "T1078" and self.incident.shape != "right password":
            assert any(not one.has_failed for one in self.firsts)
        assert ("new hire" in self.incident.advice) == (self.incident.shape == "newcomer")

    def _without_matches(self, title):
        """Checks what a title says of a rule, and returns the rest."""
        title = self.logs.without_rules(title)
        shared = re.match(r"([\d,]+) rows match <rule (\d+)>, such as: ", title)
        if not (said := shared or re.search(r" \((?:a row )?matches() <rule (\d+)>\)", title)):
            return title
        matching = [row for row in self.rows if self.logs.ways(said[2], row.day, row.key)]
        assert len(matching) == count(said[1]) if shared else matching, title
        self.logs.checked["titled_match"] += 1
        return title.replace(said[0], "")

    def _without_changes(self, title):
        """Puts a token in the place of the words for one of its own changes. test_deeds.py has the words themselves."""
        for one in self._of("change"):
            phrase = deed(one.names["action"], one.names["target"], one.names["object"])
            if title.endswith(whole := words.action("change", one.names)):
                return title.removesuffix(whole) + "CHANGED"
            if ", and then" in title and re.search(f" {re.escape(phrase)}(?:$|,| and)", title):
                self.change = one
                return title.replace(phrase, "DID")
        return title

    def opinion(self):
        return True

    def new_log(self, number):
        return count(number) == sum(len(events) for events in self.own if events[0].type == "change")

    def many_changes(self, number, hosts, accounts):
        names = {one.names["source" if hosts else "user"] for one in self._of("change")}
        return self.new_log(number) and count(hosts or accounts) == len(names)

    def made_by(self, user, verb, target, role, origin, country, *other_stages):
        logons = self._acts(user, verb, target, role, origin, country)
        is_before = any(one.at <= self.change.at + timedelta(minutes=5) for one in logons)
        return is_before and self.change.names["user"] == user

    def _of(self, kind, **names):
        events = (one for one in self.firsts if one.type in (kind if isinstance(kind, tuple) else [kind]))
        return [
            one for one in events if all(is_called(name, one.names.get(field, "")) for field, name in names.items())
        ]

    def _is_new_host(self, hop, before):
        return not self.events(hop.type, before=before, user=hop.names["user"], destination=hop.target)

    def guessing(self, user, number, source, how):
        is_overnight = any("(from the day before)" in row.explanation for row in self.rows if row.explanation)
        failed = [one.at for one in self.failures_of(is_overnight, user=user, source=source or "?")]
        since = max(failed) if how == "and then succeeded" else min(failed)
        succeeded = any(one.at >= since and one.origin == (source or "?") for one in self.successes(user, False))
        return count(number) == len(failed) and succeeded

    def spraying(self, source, number, user):
        failed = [one for one in self.logs.by_day[self.day] if one.type in FAILURES and is_called(source, one.origin)]
        counts = [
            len({one.names["user"] for one in events})
            for events in (
                failed,
                self._of(FAILURES, source=source),
                *([one for one in failed if one.type == kind] for kind in FAILURES),
            )
        ]
        return count(number) in counts and (not user or self._of(LOGONS, user=user, source=source))

    def failing_widely(self, user, number):
        return count(number) == len({one.target for one in self._of(FAILURES, user=user)} - {"?"})

    def chain(self, number, path):
        hosts = path.split(" → ")
        hops = [self._of_hosts_first(source=hosts[n], destination=hosts[n + 1]) for n in range(count(number))]
        is_in_order = [hop.at for hop in hops] == sorted(hop.at for hop in hops)
        return len(hosts) == count(number) + 1 and is_in_order and all(self._is_new_host(hop, 90) for hop in hops)

    def _of_hosts_first(self, **names):
        return (self._of("remote_logon", **names) or self._of("domain_logon", **names))[0]

    def new_accounts(self, number, source):
        users = {one.names["user"] for one in self._of(LOGONS, source=source)}
        return count(number) == sum(min(days_of(self.logs.by_name[user])) == self.day for user in users)

    def many_accounts(self, number, source):
        return count(number) == len({one.names["user"].partition("@")[0] for one in self._of(LOGONS, source=source)})

    def many_hosts(self, user, number, before):
        return count(number) == len(
            {
                one.target
                for one in self._of(HOPS, user=user)
                if self._is_new_host(one, before) and one.target not in ("?", one.origin)
            }
        )

    def many_names(self, user, verb, target, role, origin, country, number):
        claimed = {one.names["claimed"] for one in self._of(LOGONS, source=origin)}
        return self._acts(user, verb, target, role, origin, country) and count(number) == len(claimed)

    def moved(self, number):
        users = {one.names["user"] for one in self.firsts}
        return count(number) == len(users) and all(map(self._has_moved, users))

    def one_moved(self, user):
        return {one.names["user"] for one in self.firsts} == {user} and self._has_moved(user)

    def _has_moved(self, user):
        """To a host on which it has worked on two earlier days at most."""
        earlier = self.successes(user, 90)
        hosts = {one.origin for one in self.firsts if one.names["user"] == user}
        return any(len(days_of(one for one in earlier if one.origin == host)) <= 2 for host in hosts)

    def many_programs(self, user, number, host, before):
        starts = self._of("process", user=user, host=host)
        firsts = [one for one in starts if not self.events(before=before, user=one.names["user"], process=one.target)]
        return count(number) == len({one.target for one in firsts})

    def spreading(self, program, number):
        return count(number) == len({one.origin for one in self._of("process", process=program)})

    def command(self, user, program, host):
        return any(
            is_called(user, one.names["user"]) and (one.target, one.origin) == (program, host) for one in self.firsts
        )

    def started(self, parent, program, host):
        return any(
            (one.parent, one.target, one.origin) == (parent, program, host) for events in self.own for one in events
        )

    def internet(self, kind, origin, number):
        failed = self._of(TYPES[f"failed {kind}"])
        if origin == "unknown hosts":
            have_logged_on = [
                one
                for own in failed
                if own.origin != "?"
                for one in self.logs.by_name[own.origin]
                if not one.has_failed and one.day <= self.day
            ]
            return not have_logged_on and count(number) == len({one.names["user"] for one in failed})
        is_outside = all(
            any(map(naming.is_outside, [one.origin, *self.logs.claimed_from[row.day, row.key]]))
            for one, row in zip(self.firsts, self.rows, strict=True)
        )
        return is_outside and count(number) == len({one.names["user"] for one in failed})

    def wide_spray(self, kind, hosts, accounts):
        failed = self._of(TYPES[f"failed {kind}"])
        origins, users = {one.origin for one in failed}, {one.names["user"] for one in failed}
        return (count(hosts), count(accounts)) == (len(origins), len(users))

    def leftovers(self, kind, field):
        own = [row for row in self.rows if (row.event_type, row.evidence["field"]) == (TYPES[kind], field_of(field))]
        accounts = {row.account.partition("@")[0] for row in own}
        tickets = [row for row in self.rows if "domain" in row.event_type and row.account.partition("@")[0] in accounts]
        return {row.id for row in own + tickets} == {row.id for row in self.rows}

    def _acts(self, user, verb, target, role, origin, country):
        kind = "elevation" if verb == "ran" and role else VERBS[verb]
        target, origin = "?" if target == "the domain" else target, origin or (target if kind == "local_logon" else "?")
        told = {"role": role} if role else {"country": country} if country else {}
        return [
            one
            for one in self._of(kind, user=user, **told)
            if one.target == target and (origin == "unknown hosts" or is_called(origin, one.origin))
        ]

    def takeover(self, user, verb, application, role, source, country, reached, how, program, host, reached_later):
        [entry, *_] = sorted(self._acts(user, verb, application, role, source, country), key=lambda one: one.at)
        own = [one for one in self.firsts if one.names["user"] in (user, user.partition("@")[0]) and one.at >= entry.at]
        hops = [one for one in own if one.type in HOPS and one.target == (reached or reached_later)]
        kind = "elevation" if how == "used" else "failed_elevation"
        elevations = [one for one in own if (one.type, one.origin, one.target == "su") == (kind, host, program == "su")]
        return bool(hops) == bool(reached or reached_later) and bool(elevations) == bool(how)

    def fatigue(self, user, verb, application, role, source, country, number):
        acts = self._acts(user, verb, application, role, source, country)
        return any(self.missed_before(one) >= count(number) for one in acts)

    def right_password(self, who, source):
        stopped = [one for one in self._of("failed_sign_in") if is_called(source, one.origin) and self.steps_of(one)]
        accounts = {one.names["user"] for one in stopped}
        return who in accounts or who == f"{len(accounts)} accounts"

    def arrival(self, user, verb, host, role, source, country, program):
        starts = self._of("process", host=host, process=program)
        return any(
            timedelta() <= start.at - logon.at <= timedelta(minutes=10)
            for start in starts
            for logon in self._acts(user, verb, host, role, source, country)
        )

    def action(self, user, verb, target, role, origin, country, times, sharing, name):
        acts = self._acts(user, verb, target, role, origin, country)
        is_as_often = not times or count(times) in [len(self.logs.by_tuple[one.day, one.key]) for one in acts]
        shares = [one for one in self.firsts if any(is_called(name, own) for own in one.names.values())]
        return acts and is_as_often and (not sharing or count(sharing) == len(shares))


def check_all(site):
    """Returns how many claims of each form were checked."""
    logs, members = Logs(site), defaultdict(list)
    for row in site.sql("SELECT * FROM review WHERE listed ORDER BY day, rank"):
        Sentences(logs, row).check(row.explanation)
        members[row.day, row.incident].append(row)
    for row in site.sql(UNLISTED):
        members[row.day, row.incident].append(row)
    for incident in site.sql("TABLE incidents"):
        Title(logs, incident, members[incident.day, incident.number]).check()
    return logs.checked


def field_of(word):
    return {"account": "user", "program": "process", "auth type": "auth_type"}.get(word, word)


def count(text):
    return 0 if text == "none" else int(text.replace(",", ""))


def days_of(events):
    return {event.day for event in events}


def listed(text):
    return [re.fullmatch(f"the {PARTS['FIELD']} (.+)", one).groups() for one in re.split(r"(?:,| and) (?=the )", text)]


def is_called(told, logged):
    """A title may call an address by its network or the internet, and a machine's account SYSTEM."""
    others = (
        naming.network_of(logged),
        "the internet" * naming.is_outside(logged),
        naming.SYSTEM * naming.looks_built_in(logged),
    )
    return told == logged or bool(told and told in others)
