"""The pages and files of cloud logs. The general envelope finds their records too, but not an empty page."""

from decades.sources.envelopes.envelope import Envelope, Handler, Payload, Unwrapper
from decades.sources.envelopes.fields import Fields, Shape


def _handler(shape: Shape, unwrapper: Unwrapper) -> Handler | None:
    def page(fields: Fields) -> Payload:
        if str(fields.get("kind")).endswith("#activities"):
            return unwrapper.inside_each(fields.get("items") or [])
        lists = (fields.get(name) for name in ("Records", "records", "value", "authlogs"))
        return unwrapper.inside_each([]) if [] in lists else None

    is_a_page = shape.names in (("Records",), ("records",)) or "@odata.context" in shape or "authlogs" in shape
    return Handler(page) if is_a_page or ("kind" in shape and "etag" in shape) else None


ENVELOPE = Envelope("a cloud's page", fields=_handler, rank=35)
