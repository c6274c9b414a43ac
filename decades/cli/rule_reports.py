"""Prints what the commands under `decades rules` have found. A summary comes first, since rules are many."""

from collections import Counter, defaultdict
from collections.abc import Iterator, Sequence
from datetime import date
from pathlib import Path

from decades.cli import output
from decades.cli.output import Form
from decades.rules import attack
from decades.rules.catalog import STARTER, Catalog
from decades.rules.rule import LogSource, Rule, credit
from decades.settings import Settings
from decades.text import counted, listing, printable, shortened
from decades.workflow.onboarding.rule_check import Applicability, Fit, Seen, applicability
from decades.workflow.onboarding.rule_coverage import COLUMNS, Coverage, Status
from decades.workflow.onboarding.rule_trial import Result

FEW = 40
"""So many rules are listed one by one without --all."""
WIDEST = 300
GAPS = 10
NOT_STORED = "No stored event is of the kind that it reads."
_RULE = ("id", "title", "author", "level", "log_source")
_FITS = {
    Fit.APPLIES: "Can apply to the site's logs",
    Fit.LACKS_FIELDS: "Need a field that the site's logs lack",
    Fit.NO_LOGS: "For a log source that the site's recent logs lack",
    Fit.UNREADABLE: "For a log source that decades cannot read",
}


def check(loaded: Catalog, seen: Seen, form: Form, *, everything: bool) -> None:
    fits = [(rule, applicability(loaded, rule, seen)) for rule in loaded.rules.values()]
    fits.sort(key=lambda pair: (pair[0].log_source, pair[0].title))
    states = [(rule, str(one.fit), one.reason(rule.log_source)) for rule, one in fits]
    states += [(rule, "disabled", "sigma.disabled lists it.") for rule in loaded.disabled.values()]
    if form is not Form.table:
        rows = [(one.rule_id, one.title, "", "", "", str(one.cause), one.reason, one.file) for one in loaded.problems]
        rows += [(*_cells(rule), state, reason, rule.file) for rule, state, reason in states]
        return output.rows(form, (*_RULE, "status", "reason", "file"), rows)

    disabled = f" Disabled: {len(loaded.disabled):,}." if loaded.disabled else ""
    output.say(f"Rules loaded: {len(loaded.rules):,}. Not loaded: {len(loaded.problems):,}.{disabled}")
    counts = Counter(one.fit for _, one in fits)
    for fit in (fit for fit in _FITS if counts[fit]):
        output.say(f"  {_FITS[fit]}: {counts[fit]:,}")
    if readable := [(rule, one) for rule, one in fits if one.fit is not Fit.UNREADABLE]:
        output.say("")
        output.table(["log source", "rules", "can apply", "why not"], _by_log_source(readable))
    if unreadable := Counter(str(rule.log_source) for rule, one in fits if one.fit is Fit.UNREADABLE):
        sources = listing([f"{source} ({count:,})" for source, count in unreadable.most_common()], 10)
        output.say("\n" + printable(f"decades cannot read {sources}."))
    own = [state for state in states if not Path(state[0].file).is_relative_to(STARTER)]
    if shown := states if everything else own if len(own) <= FEW else []:
        output.say("")
        lines = ((rule.id, credit(rule.title, rule.author), state, reason) for rule, state, reason in shown)
        output.table(["id", "rule", "status", "why"], lines)
    if loaded.problems:
        output.say("")
    for line in problems(loaded, everything=everything):
        output.say(line)
    return output.say("\n--all lists every rule.") if len(shown) < len(states) else None


def problems(loaded: Catalog, *, everything: bool) -> Iterator[str]:
    """Name every broken rule, and the first few that were left out for another cause."""
    others = [problem for problem in loaded.problems if not problem.is_a_fault]
    shown = others if everything else others[:FEW]
    for problem in (*shown, *(problem for problem in loaded.problems if problem.is_a_fault)):
        yield printable(f"Not loaded ({problem.cause}): {problem}")
    if rest := Counter(problem.cause for problem in others[len(shown) :]):
        yield f"Also not loaded: {', '.join(f'{count:,} {cause}' for cause, count in rest.items())}."


def trial(
    results: Sequence[Result], dates: Sequence[date], settings: Settings, form: Form, *, everything: bool
) -> None:
    if form is not Form.table:
        columns = (*_RULE, "matches", "possible", "rows", "days", "hosts", "was_tried", "examples")
        rows = ((*_cells(one.rule), *_counts(one), one.was_tried, list(_examples(one, settings))) for one in results)
        return output.rows(form, columns, rows)

    matching = [one for one in results if one.rows]
    untried = [one for one in results if not (one.rows or one.was_tried)]
    quiet = [one for one in results if one.was_tried and not one.rows]
    output.say(
        f"{counted(len(results), 'rule')} on {counted(len(dates), 'stored day')}, {dates[0]} to {dates[-1]}. "
        f"With a match: {len(matching):,}. Without: {len(quiet):,}. Could not be tried: {len(untried):,}."
    )
    for one in matching:
        size = f"{counted(len(one.days), 'day')} and {counted(len(one.hosts), 'host')}"
        possible = f", and {one.possible:,} possible" if one.possible else ""
        output.say("\n" + printable(f"{credit(one.rule.title, one.rule.author)} ({one.rule.level}), id {one.rule.id}"))
        output.say(
            printable(f"  {counted(one.matches, 'match')}{possible}, on {size}: {listing(sorted(one.hosts), 5)}")
        )
        for example in _examples(one, settings):
            output.say(f"  {example}")
    for heading, some in (("No match", quiet), (f"Could not be tried. {NOT_STORED}", untried)):
        if some and (everything or len(some) <= FEW):
            output.say(f"\n{heading}")
            for one in some:
                output.say(printable(f"  {credit(one.rule.title, one.rule.author)} ({one.rule.log_source})"))
    if not everything and len(untried) > FEW:
        sources = Counter(str(one.rule.log_source) for one in untried).most_common()
        largest = listing([f"{source} ({count:,})" for source, count in sources], 10)
        output.say("\n" + printable(f"Could not be tried, for want of stored events of their kind: {largest}."))
    return output.say("")


def coverage(found: Coverage, form: Form) -> None:
    if form is not Form.table:
        output.rows(form, COLUMNS, (list(row.values()) for row in found.rows()))
    else:
        output.say(found.summary() + "\n")
        counts = {tactic: Counter(one.status for one in found.of_tactic(tactic)) for tactic in attack.TACTICS}
        shown = [status for status in Status if any(own[status] for own in counts.values())]
        lines = ((attack.tactic_name(tactic), *(own[one] for one in shown)) for tactic, own in counts.items())
        output.table(["tactic", *shown], lines)
        if found.gaps:
            output.say(f"\nWhich log would add most{f', of {len(found.gaps)}' if found.gaps[GAPS:] else ''}:\n")
            gaps = ((gap.log, len(gap.techniques), gap.rules, listing(gap.lacks, 4)) for gap in found.gaps[:GAPS])
            output.table(["log", "more techniques", "more rules", "fields that the logs lack"], gaps)
        output.say("\n--format csv lists each technique, with the logs that it needs.")
    if faults := sum(problem.is_a_fault for problem in found.loaded.problems):
        output.errors.print(f"Rules or files that did not load: {faults:,}. `decades rules check` names them.")
    for sentence in (*found.caveats(), f"MITRE ATT&CK®: {attack.NOTICE}"):
        output.errors.print(sentence)


def _by_log_source(fits: Sequence[tuple[Rule, Applicability]]) -> Iterator[tuple[str, int, int | None, str]]:
    """Sum up each log source. Those that the site has come first, and then the ones with the most rules."""
    by_source = defaultdict(list)
    for rule, one in fits:
        by_source[rule.log_source].append(one)

    def place(source: LogSource) -> tuple[int, int]:
        return min(list(Fit).index(one.fit) for one in by_source[source]), -len(by_source[source])

    for source in sorted(by_source, key=place):
        own = by_source[source]
        fields = Counter(name for one in own for name in one.fields).most_common()
        lacking = f"The logs lack {listing([f'{name} ({count:,})' for name, count in fields], 4)}."
        if own[0].fit is Fit.UNKNOWN:
            yield str(source), len(own), None, ""
        else:
            why_not = lacking if fields else own[0].reason(source)
            yield str(source), len(own), sum(one.fit is Fit.APPLIES for one in own), why_not


def _cells(rule: Rule) -> tuple[str, str, str, str, str]:
    return rule.id, rule.title, rule.author, str(rule.level), str(rule.log_source)


def _counts(result: Result) -> tuple[int, ...]:
    return result.matches, result.possible, result.rows, len(result.days), len(result.hosts)


def _examples(result: Result, settings: Settings) -> Iterator[str]:
    for one in result.examples:
        line = f": {shortened(one.command_line, WIDEST)}" if one.command_line else ""
        possibly = "" if one.is_certain else "(possible) "
        yield printable(f"{one.at.astimezone(settings.timezone):%F %T} {possibly}{one.event}{line}")
