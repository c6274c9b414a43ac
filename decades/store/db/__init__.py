"""Connections, transactions, migrations and partitions."""

from decades.store.db.database import Store
from decades.store.db.transaction import Db, Row, columns_of

__all__ = ["Db", "Row", "Store", "columns_of"]
