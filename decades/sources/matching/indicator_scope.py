"""Says in which records indicators are looked for: in every event, and in the others that show a deed at the site.

Known bad addresses try every door all day, so a connection that they merely open, or a line about it, is left out.
"""

from decades.sources.matching.view import PROCESS_CREATION, Kind, View, text_of
from decades.sources.matching.windows_sources import event_ids_of

_OF_HOSTS = ("windows", "linux")
_CATEGORIES = frozenset(
    {PROCESS_CREATION, "network_connection", "dns_query", "ps_script", "ps_module", "driver_load", "image_load"}
    | {"create_stream_hash", "file_delete", "file_executable_detected", "file_block_executable"}
)
_OTHER_EVENTS = {("security", "5156"), ("dns-client", "3008"), ("bits-client", "59")}
"""The firewall's connections, DNS queries and BITS downloads, which Windows logs without Sysmon."""
_INBOUND = {"Initiated": ("false", "0"), "Direction": ("%%14592", "inbound")}

EVENT_IDS = frozenset().union(*map(event_ids_of, _CATEGORIES), (int(number) for _, number in _OTHER_EVENTS))


def may_show_a_deed(kind: Kind) -> bool:
    """Tell by its kind whether a record that is no event is worth searching."""
    return any(
        source.product not in _OF_HOSTS
        or source.category in _CATEGORIES
        or (source.service, kind.event_id) in _OTHER_EVENTS
        for source in kind.log_sources
    )


def shows_a_deed(views: list[View], account: str) -> bool:
    """Tell whether such a record was the doing of a host of the site, or of an `account` that has authenticated."""
    source, fields = views[0]
    if source.product not in _OF_HOSTS:
        return bool(account)
    return not any(text_of(fields, name).lower() in values for name, values in _INBOUND.items())
