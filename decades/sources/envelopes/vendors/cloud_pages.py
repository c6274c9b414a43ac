"""The pages and files of cloud logs. `general` would find their records too, but could not know an empty one."""

from decades.sources.envelopes.envelope import Envelope, Fields, Fit, Opened, Opening, Shape


def _fit(shape: Shape, opening: Opening) -> Fit | None:
    def page(fields: Fields) -> Opened:
        if str(fields.get("kind")).endswith("#activities"):
            return opening.several(fields.get("items") or [])
        lists = (fields.get(name) for name in ("Records", "records", "value", "authlogs"))
        return opening.several([]) if [] in lists else None

    is_a_page = shape.names in (("Records",), ("records",)) or "@odata.context" in shape or "authlogs" in shape
    return Fit(page) if is_a_page or ("kind" in shape and "etag" in shape) else None


ENVELOPE = Envelope("a cloud's page", fields=_fit, rank=35)
