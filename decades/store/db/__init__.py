"""Connections, transactions, migrations and partitions."""

from decades.store.db.database import Store
from decades.store.db.transaction import Db, Row

__all__ = ["Db", "Row", "Store"]
