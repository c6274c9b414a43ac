"""Finds the label under which an account or a host is stored, for a name that does not come from the logs."""

from functools import cached_property

from decades.entities.identities import COMPUTER, USER, Identities, Spelling
from decades.settings import Settings
from decades.sources.normalizers.names import Names
from decades.store.db import Db
from decades.store.entities import identities


class Labels:
    def __init__(self, db: Db, settings: Settings) -> None:
        self.names = Names(settings)
        self.identities = Identities(self.names, map(Spelling._make, identities.spellings(db)))

    def account(self, text: str) -> str:
        """Label an account as somebody writes it, such as CORP\\Ann. A label stays as it is."""
        if self.identities.is_a_label(text.lower()):
            return text.lower()
        return self.identities.account(self.names.account(text))

    def host(self, text: str) -> str:
        return self.identities.host(self.names.host(text))

    def of_listed(self, entity_type: str, name: str) -> str:
        """Label a name in one of the site's own lists, where every host is the site's, whatever its zone."""
        if entity_type == USER:
            return self.identities.account(name)
        return self.identities.host(name, is_the_sites=True)

    def of_stored(self, entity_type: str, name: str) -> str:
        """Label a stored name again, by the current aliases and identities."""
        return self.joined(entity_type, self.names.aliased(entity_type, name))

    def joined(self, entity_type: str, name: str) -> str:
        """Label a stored name again, by the identities alone."""
        if entity_type == COMPUTER:
            return self.identities.host(name)
        return self._joins.get(spelled := self.identities.spelled(name), spelled) if entity_type == USER else name

    @cached_property
    def _joins(self) -> dict[str, str]:
        return self.identities.joins()
