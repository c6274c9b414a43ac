"""Matches stored records again, for trying a rule on past days. Their secrets are masked, so no rule can see those."""

from datetime import UTC, datetime

from decades.rules.catalog import Catalog
from decades.rules.rule import Rule
from decades.settings import Settings
from decades.sources.containers import delimited
from decades.sources.containers.records import Record
from decades.sources.envelopes.envelope import Metadata, Payload
from decades.sources.envelopes.unwrapper import SHAPE_ERRORS, LogUnwrapper
from decades.sources.log_info import LogInfo
from decades.sources.masking import Masker
from decades.sources.matching import linux, mapped
from decades.sources.matching.record_matcher import RecordMatcher
from decades.sources.matching.rulebook import Rulebook
from decades.sources.matching.view import View
from decades.sources.normalizers.event import Details
from decades.sources.normalizers.names import Names
from decades.sources.normalizers.windows import changes_rendered, rendered
from decades.sources.originals import AUDITD, Message, ProductRecord, WindowsEvent
from decades.sources.pipeline import product_envelopes
from decades.sources.timestamps.times import Clock
from decades.sources.timestamps.years import Years

LABEL = "a stored record"


class Rematcher:
    def __init__(self, settings: Settings, catalog: Catalog) -> None:
        self._catalog = catalog
        # Without the mappings, since the record's file is not known, and they would take any row that fits.
        settings = settings.model_copy(update={"sources": {}})
        options, now = settings.read_options(LABEL), datetime.now(UTC)
        clock = Clock(LABEL, settings, options, list)
        info = LogInfo(LABEL, settings, options, clock, Years(2000, now, UTC, lambda before: ()))
        self._unwrapper = LogUnwrapper(info, product_envelopes.envelopes(), reads_a_table=False)
        self._matcher = RecordMatcher(Rulebook(catalog), Names(settings), Masker(), clock)

    def matches(self, original: str, details: Details) -> tuple[Rule, ...]:
        """Return the rules that a kept record matches, given its text and its details."""
        return tuple(dict.fromkeys(rule for view in self.views(original, details) for rule in self.matches_of(view)))

    def matches_of(self, view: View) -> tuple[Rule, ...]:
        return matcher.match(view.fields) if (matcher := self._catalog.matcher(view.log_source)) else ()

    def views(self, original: str, details: Details) -> list[View]:
        """Show a kept record as the rules see it.

        A mapped process start is known by its details, so add its tuple's `user` and `process` to those.
        """
        try:
            payload = self._unwrapped(original)
            if isinstance(payload, WindowsEvent) and not payload.event_id:
                message = str(payload.message)
                payload.event_id = rendered.event_id_of(message) or changes_rendered.event_id_of(message)
            if isinstance(payload, Message) and payload.program == AUDITD:
                payload.text += linux.arguments_record(payload.text, str(details.get("command_line", "")))
            if isinstance(payload, WindowsEvent | Message | ProductRecord):
                return self._matcher.views(payload)
        except SHAPE_ERRORS:
            pass  # Masking or cutting has broken the record's form, but its details may still do.
        is_a_start = details.get("command_line") or details.get("path") or details.get("process")
        return [mapped.as_a_start(details)] if is_a_start else []

    def _unwrapped(self, original: str) -> Payload:
        """Unwrap JSON, XML or text, or else a table's row under its header."""
        unwrapper = self._unwrapper
        if (payload := unwrapper.inside(original, Metadata(time="2000-01-01T00:00:00Z"))) is not None:
            return payload
        if not (header := delimited.header(original.partition("\n")[0], unwrapper.header)):
            return None
        rows = delimited.Table(header, unwrapper.header, lambda names: None).read(
            [f"{original}\n".encode(errors="replace")]
        )
        return next((unwrapper.unwrap(row.content) for row in rows if isinstance(row, Record)), None)
