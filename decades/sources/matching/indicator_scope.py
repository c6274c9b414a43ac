"""Chooses the records without an event type that are searched for indicators. Every event is searched anyway.

Known bad addresses scan all day, so inbound connections and unauthenticated requests are left out.
"""

from decades.sources.matching.view import PROCESS_CREATION, Kind, View, text_of
from decades.sources.matching.windows_sources import event_ids_of

_OPERATING_SYSTEMS = ("windows", "linux")
_CATEGORIES = frozenset(
    {PROCESS_CREATION, "network_connection", "dns_query", "ps_script", "ps_module", "driver_load", "image_load"}
    | {"create_stream_hash", "file_delete", "file_executable_detected", "file_block_executable"}
)
_OTHER_EVENTS = {("security", "5156"), ("dns-client", "3008"), ("bits-client", "59")}
"""The firewall's connections, DNS queries and BITS downloads, which Windows logs without Sysmon."""
_INBOUND = {"Initiated": ("false", "0"), "Direction": ("%%14592", "inbound")}

EVENT_IDS = frozenset().union(*map(event_ids_of, _CATEGORIES), (int(number) for _, number in _OTHER_EVENTS))


def is_searched(kind: Kind) -> bool:
    """Tell whether records of this kind are searched even if they have no event type."""
    return any(
        source.product not in _OPERATING_SYSTEMS
        or source.category in _CATEGORIES
        or (source.service, kind.event_id) in _OTHER_EVENTS
        for source in kind.log_sources
    )


def is_own_activity(views: list[View], account: str) -> bool:
    """Tell whether a record shows what one of the site's hosts did, or an `account` that has authenticated."""
    source, fields = views[0]
    if source.product not in _OPERATING_SYSTEMS:
        return bool(account)
    return not any(text_of(fields, name).lower() in values for name, values in _INBOUND.items())
