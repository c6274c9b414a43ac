"""Extends Airflow's simple logins, so that a token stops working as soon as its login is removed or changed."""

import hmac
from typing import Any

from airflow.api_fastapi.auth.managers.simple.simple_auth_manager import SimpleAuthManager
from airflow.api_fastapi.auth.managers.simple.user import SimpleAuthManagerUser
from airflow.configuration import conf

from decades import settings
from decades.errors import DecadesError


class Logins(SimpleAuthManager):
    """Checks the login at each request. Airflow's own class trusts a token until it expires, a day later."""

    def serialize_user(self, user: SimpleAuthManagerUser) -> dict[str, Any]:
        return super().serialize_user(user) | {"login": self._fingerprint(user.username)}

    def deserialize_user(self, token: dict[str, Any]) -> SimpleAuthManagerUser:
        name = token["sub"]
        if not (role := self.role_of(name)) or not hmac.compare_digest(token["login"], self._fingerprint(name)):
            raise ValueError("The login was removed, or has a new password.")
        return super().deserialize_user(token | {"role": role})

    def role_of(self, name: str) -> str | None:
        return next((user.role for user in self.get_users() if user.username == name), None)

    def _fingerprint(self, name: str) -> str:
        """Hash the user's password, with a key, since whoever holds a token can read the hash."""
        password = self.get_passwords().get(name, "")
        return hmac.new(conf.get("api_auth", "jwt_secret").encode(), password.encode(), "sha256").hexdigest()


class LoginsInSettings(Logins):
    """The logins of `decades up`. It reads the setting airflow.users afresh, so removing a user needs no restart."""

    def role_of(self, name: str) -> str | None:
        if name == "admin":
            return "admin"
        try:
            return settings.load().airflow.users.get(name)
        except DecadesError:
            # While decades.toml has a typing error, Airflow's pages must still show the tasks that fail over it.
            return super().role_of(name)
