"""Airflow's simple logins, but for one thing: a token stops working as soon as its login is removed or changed."""

import hmac
from typing import Any

from airflow.api_fastapi.auth.managers.simple.simple_auth_manager import SimpleAuthManager
from airflow.api_fastapi.auth.managers.simple.user import SimpleAuthManagerUser
from airflow.configuration import conf

from decades import settings
from decades.errors import DecadesError


class Logins(SimpleAuthManager):
    """Airflow's own trusts a token until it expires, a day later."""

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
        """Of the password. It is keyed, since whoever holds a token can read it."""
        password = self.get_passwords().get(name, "")
        return hmac.new(conf.get("api_auth", "jwt_secret").encode(), password.encode(), "sha256").hexdigest()


class LoginsInSettings(Logins):
    """For `decades up`, where the setting airflow.users says who may log in. It needs no restart to shut one out."""

    def role_of(self, name: str) -> str | None:
        if name == "admin":
            return "admin"
        try:
            return settings.load().airflow.users.get(name)
        except DecadesError:
            # While decades.toml has a typing error, Airflow's pages must still show the tasks that fail over it.
            return super().role_of(name)
