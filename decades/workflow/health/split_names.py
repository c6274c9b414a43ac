"""Finds accounts and hosts that seem to be stored under several names, and suggests the setting that joins them."""

from collections import Counter, defaultdict
from collections.abc import Iterator
from itertools import combinations

from decades.entities import naming
from decades.settings import Settings
from decades.settings.template import toml
from decades.store.db import Db
from decades.store.queries import log_statistics
from decades.workflow.health import health_checks

DEFAULT_ACCOUNTS = {"administrator", "admin", "guest", "krbtgt", "root"}
"""Every domain has its own, so sharing these says nothing."""
FEWEST_SHARED = 3
MOST_DOMAINS = 5
"""A name in more domains than this is a local account of hosts that did not log."""
SHOWN = 5


def warnings(db: Db, settings: Settings) -> list[str]:
    # LANL's names are stored as they are, in capitals, and no setting changes them.
    accounts = [name for name in log_statistics.names(db, "user") if name == name.lower()]
    hosts = [name for name in log_statistics.names(db, "computer") if name == name.lower()]
    checks = [check.text for check in health_checks.check_names(db, settings)]
    return [*checks, *_split_domains(accounts, set(hosts)), *_split_hosts(hosts)]


def _split_domains(accounts: list[str], hosts: set[str]) -> Iterator[str]:
    """Report two domains as one if most of the smaller one's accounts are in the other too."""
    members, domains_of = Counter[str](), defaultdict(list)
    for account in accounts:
        name, _, domain = account.rpartition("@")
        # A local account's domain is its host.
        if name and name not in DEFAULT_ACCOUNTS and domain not in hosts and not naming.looks_built_in(account):
            members[domain] += 1
            domains_of[name].append(domain)
    shared = defaultdict(list)
    for name, domains in domains_of.items():
        if len(domains) <= MOST_DOMAINS:
            for pair in combinations(domains, 2):
                shared[pair].append(name)
    joined = set()
    for pair, names in sorted(shared.items(), key=lambda item: -max(members[domain] for domain in item[0])):
        alias, domain = sorted(pair, key=members.__getitem__)
        if len(names) >= max(FEWEST_SHARED, members[alias] / 2) and alias not in joined:
            joined.add(alias)
            yield (
                f"The domains {alias} and {domain} seem to be one: {len(names):,} accounts are in both, such as "
                f"{names[0]}@{alias} and {names[0]}@{domain}. If so, set names.domains = {toml({alias: domain})}, and "
                "use `decades rename`."
            )


def _split_hosts(hosts: list[str]) -> Iterator[str]:
    """Report names that differ by NetBIOS's cut or a trailing $. One in a foreign DNS zone is another host."""
    known, longer = set(hosts), defaultdict(list)
    for host in (host for host in hosts if not (naming.network_of(host) or naming.zone_of(host))):
        # Where a number goes on, as in workstation-001 and workstation-0012, they are two hosts.
        cut = host if host[naming.NETBIOS - 1 :].isdigit() else host[: naming.NETBIOS]
        for short in {host.removesuffix("$"), cut} & known - {host}:
            longer[short].append(host)
    aliases: dict[str, str] = {}
    for short, (host, *others) in sorted(longer.items()):
        if not others:
            aliases |= {host: short} if host.endswith("$") else {short: host}
    if aliases:
        shown = dict(list(aliases.items())[:SHOWN])
        alias, host = next(iter(shown.items()))
        more = " The next start names more." if len(aliases) > SHOWN else ""
        yield (
            f"Some hosts seem to have two names, such as {alias} and {host} ({len(aliases):,} in all). If so, set "
            f"names.hosts = {toml(shown)}, and use `decades rename`.{more}"
        )
