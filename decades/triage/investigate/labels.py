"""The labels under which this site's accounts and hosts are stored, for names that come from elsewhere."""

from functools import cached_property

from decades.settings import Settings
from decades.sources.normalizers.names import Names
from decades.sources.pipeline.identities import COMPUTER, USER, Identities, Spelling
from decades.store.db import Db
from decades.store.entities import identities


class Labels:
    def __init__(self, db: Db, settings: Settings) -> None:
        self.names = Names(settings)
        self.identities = Identities(self.names, map(Spelling._make, identities.spellings(db)))

    def account(self, text: str) -> str:
        """The label of an account as somebody writes it, such as CORP\\Ann. A label stays as it is."""
        if self.identities.is_a_label(text.lower()):
            return text.lower()
        return self.identities.account(self.names.account(text))

    def host(self, text: str) -> str:
        """The same for a host."""
        return self.identities.host(self.names.host(text))

    def of_listed(self, entity_type: str, name: str) -> str:
        """The label of a name in one of the site's own lists, where every host is the site's, whatever its zone."""
        if entity_type == USER:
            return self.identities.account(name)
        return self.identities.host(name, is_the_sites=True)

    def of_stored(self, entity_type: str, name: str) -> str:
        """What the aliases and the identities now make of a stored name."""
        return self.joined(entity_type, self.names.aliased(entity_type, name))

    def joined(self, entity_type: str, name: str) -> str:
        """What the identities alone make of it."""
        if entity_type == COMPUTER:
            return self.identities.host(name)
        return self._joins.get(spelled := self.identities.spelled(name), spelled) if entity_type == USER else name

    @cached_property
    def _joins(self) -> dict[str, str]:
        return self.identities.joins()
