"""Says which of Sigma's log sources decades can read."""

from decades.rules.rule import LogSource
from decades.sources.matching import linux, products, windows_sources


def can_read(of_a_rule: LogSource) -> bool:
    """Tell whether a rule with this log source can match any record that decades reads."""
    # Every channel of Windows' is read.
    if of_a_rule.product == windows_sources.WINDOWS and not of_a_rule.category:
        return True
    return any(map(of_a_rule.covers, KNOWN))


def _of_windows(provider: str) -> set[LogSource]:
    service = windows_sources.SYSMON if provider == "Linux-Sysmon" else provider
    kinds = (windows_sources.kind(number, "", provider) for number in windows_sources.CATEGORIES[service])
    return {source for kind in kinds for source in kind.log_sources}


KNOWN = frozenset(
    {source for service in (*windows_sources.CATEGORIES, "Linux-Sysmon") for source in _of_windows(service)}
    | {*linux.OF_LINES, linux.STARTS, linux.AUDIT, linux.OPENSSH}
    | {source for dialect in products.DIALECTS.values() for source in dialect.log_sources}
)
"""The log sources that records can have, but for those of Windows' other channels."""
