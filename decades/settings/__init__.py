"""Loads and validates the settings: decades.toml in DECADES_HOME, overridden by DECADES_* variables."""

import difflib
import os
import tomllib
from dataclasses import replace
from datetime import UTC, date, datetime, time, timedelta
from pathlib import Path
from typing import Annotated, Any, Self
from zoneinfo import ZoneInfo

from pydantic import Field, SecretStr, ValidationError, model_validator
from pydantic_settings import BaseSettings, PydanticBaseSettingsSource, SettingsConfigDict, SettingsError

from decades.errors import DecadesError
from decades.events import BUILT_IN, BUILT_IN_SUFFIX, RESERVED_FIELDS, RESERVED_TYPES, EventType, Schema
from decades.settings import sections
from decades.settings.outputs import Output
from decades.settings.sections import DeclaredType, Identifier, ModelSettings, ReadOptions, Section, Source

__all__ = ["SECTIONS", "SETTING_NAMES", "ModelSettings", "Output", "ReadOptions", "Settings", "Source", "load"]


class Settings(BaseSettings, Section):
    model_config = SettingsConfigDict(env_prefix="DECADES_", env_nested_delimiter="__", env_ignore_empty=True)

    home: Path = Path("~/.decades")
    database_url: SecretStr | None = None
    """The URL of your own Postgres, to use instead of the embedded one."""
    database_connection: str | None = None
    """In your own Airflow, the ID of a connection to use instead of database_url."""
    retention_days: Annotated[int, Field(ge=1, le=36_500)] | None = None
    """Delete events and models this many days older than the last day learned. By default, all are kept."""
    timezone: ZoneInfo = ZoneInfo("UTC")
    """The site's time zone. A day runs from midnight to midnight in it."""
    device: str = "auto"
    """The torch device: "cpu", "cuda", "cuda:1", or "auto" to use CUDA if present."""
    logs: sections.LogSettings = sections.LogSettings()
    names: sections.NameSettings = sections.NameSettings()
    evidence: sections.EvidenceSettings = sections.EvidenceSettings()
    sigma: sections.SigmaSettings = sections.SigmaSettings()
    indicators: sections.IndicatorSettings = sections.IndicatorSettings()
    model: sections.ModelSettings = sections.ModelSettings()
    review: sections.ReviewSettings = sections.ReviewSettings()
    quality: sections.QualitySettings = sections.QualitySettings()
    airflow: sections.AirflowSettings = sections.AirflowSettings()
    event_types: dict[Identifier, DeclaredType] = Field(default={})
    """Declares an event type of your own."""
    sources: dict[Identifier, Source] = Field(default={})
    """Gives some files their own options, maps columns to an event type, or pulls logs from a SIEM."""
    outputs: dict[Identifier, Output] = Field(default={})
    """Names a receiver. Set exactly one of webhook, path and notify."""

    @classmethod
    def settings_customise_sources(cls, *_: Any, **sources: Any) -> tuple[PydanticBaseSettingsSource, ...]:
        """Let the environment override the file, whose values come as arguments."""
        return sources["env_settings"], sources["init_settings"]

    @model_validator(mode="after")
    def _check_declared_types(self) -> Self:
        for name, declared in self.event_types.items():
            if name in RESERVED_TYPES:
                raise ValueError(f"the event type '{name}' is built in, so give yours another name")
            if taken := RESERVED_FIELDS.intersection(declared.fields):
                raise ValueError(f"a field of '{name}' cannot be called '{min(taken)}'")
        for name, source in self.pulled.items():
            # A pulled day is read like a file with this name.
            self.sources[name] = source.model_copy(update={"files": f"{name}/????-??-??", "format": "json"})
        return self.check_sources()

    def check_sources(self) -> Self:
        for name, source in self.sources.items():
            if not (source.event_type or source.files) or name in ReadOptions.FORMATS:
                raise ValueError(f"the source '{name}' needs an event_type, files or a server, and not a format's name")
            if source.event_type and source.event_type not in self.schema:
                raise ValueError(f"the source '{name}' needs an event_type among {', '.join(self.schema)}")
            fields = list(self.schema[source.event_type].fields) if source.event_type else []
            if unknown := (source.columns | source.constants).keys() - set(fields):
                raise ValueError(f"'{min(unknown)}' in the source '{name}' is none of its type's fields, {fields}")
        formats = [*ReadOptions.FORMATS, *(name for name, source in self.sources.items() if source.event_type)]
        for options in (self.logs, *self.sources.values()):
            if options.format not in (None, *formats):
                raise ValueError(f"there is no format '{options.format}'; use one of {', '.join(formats)}")
        return self

    def read_options(self, path: str) -> ReadOptions:
        """Return a file's read options: those of the first source that matches it, or else those under [logs]."""
        sources = (*self.pulled.values(), *self.sources.values())
        own = next((source for source in sources if source.matches(path)), ReadOptions())
        options = {name: getattr(own, name) or getattr(self.logs, name) for name in ReadOptions.model_fields}
        return ReadOptions(**options)

    @property
    def schema(self) -> Schema:  # type: ignore[override]
        own = (EventType(name, kind.fields) for name, kind in self.event_types.items())
        built_in = (replace(kind, name=self.name_of(kind)) for kind in BUILT_IN.values())
        return {kind.name: kind for kind in (*built_in, *own)}

    @property
    def pulled(self) -> dict[str, Source]:
        return {name: source for name, source in self.sources.items() if source.server}

    def name_of(self, built_in: EventType) -> str:
        """Return the name of a built-in event type, with a suffix if a declared type has taken it."""
        name = built_in.name
        while name in self.event_types:
            name += BUILT_IN_SUFFIX
        return name

    @property
    def sql_timezone(self) -> str:
        """The site's zone for Postgres, which reads a few zone names as abbreviations without summer time."""
        alike = {"CET": "Europe/Brussels", "MET": "Europe/Brussels", "EET": "Europe/Athens", "WET": "Europe/Lisbon"}
        return alike.get(self.timezone.key, self.timezone.key)

    @property
    def embedded_url_file(self) -> Path:
        """The file that holds the URL of the embedded Postgres while it runs."""
        return self.home / "postgres" / "url"

    @property
    def review_url(self) -> str:
        port_file = self.home / "airflow" / "port"
        port = port_file.read_text() if port_file.is_file() else self.airflow.port
        return f"{(self.airflow.url or f'http://127.0.0.1:{port}').rstrip('/')}/decades"

    def with_model(self, **changes: object) -> Self:
        return self.model_copy(update={"model": ModelSettings.model_validate(self.model.model_dump() | changes)})

    def start_of(self, day: date) -> datetime:
        return datetime.combine(day, time(), self.timezone).astimezone(UTC)

    def end_of(self, day: date) -> datetime:
        return self.start_of(day + timedelta(1))

    def deadline_of(self, day: date) -> datetime:
        return self.end_of(day) + timedelta(hours=self.logs.wait_hours)

    def today(self) -> date:
        return self.day_of(datetime.now(UTC))

    def first_live_day(self) -> date:
        return self.today() - timedelta(self.airflow.catch_up_days)

    def first_day_without_a_model(self) -> date:
        """Return the first day that is fetched and ranked unasked while there is no model. Earlier ones are history."""
        return max(self.first_live_day(), self.today() - timedelta(2))

    def day_of(self, moment: datetime) -> date:
        return moment.astimezone(self.timezone).date()


SECTIONS = {
    name: type(field.default) for name, field in Settings.model_fields.items() if isinstance(field.default, Section)
}
SETTING_NAMES = [f"{name}.{setting}" for name, section in SECTIONS.items() for setting in section.model_fields]


def load(**read_options: object) -> Settings:
    """Load the settings. `read_options` come from the command line, and override the file and the environment."""
    home = Path(os.environ.get("DECADES_HOME") or Settings.model_fields["home"].default)
    home = home.expanduser().resolve()
    file = home / "decades.toml"
    _refuse_misspelt_variables()
    try:
        values = tomllib.loads(file.read_text("utf-8-sig")) if file.exists() else {}
        settings = Settings(**values).model_copy(update={"home": home})
        return _overridden(settings, {name: value for name, value in read_options.items() if value})
    except (OSError, UnicodeError, tomllib.TOMLDecodeError, SettingsError) as error:
        raise DecadesError(f"Cannot read the settings in {file} and the environment: {error}.") from None
    except ValidationError as error:
        # Pydantic's own message quotes the input, which may hold a password.
        first = error.errors()[0]
        where = ".".join(map(str, first["loc"])) or "the top level"
        cause = first["msg"].removeprefix("Value error, ")
        raise DecadesError(f"Bad setting at {where} (in {file} or a DECADES_* variable): {cause}") from None


def _overridden(settings: Settings, read_options: dict[str, object]) -> Settings:
    given = ReadOptions.model_validate(read_options)
    changes = {name: getattr(given, name) for name in read_options}
    sources = {name: source.model_copy(update=changes) for name, source in settings.sources.items()}
    changed = settings.model_copy(update={"logs": settings.logs.model_copy(update=changes), "sources": sources})
    try:
        return changed.check_sources()
    except ValueError as error:
        raise DecadesError(f"Bad option: {error}.") from None


def _refuse_misspelt_variables() -> None:
    """Refuse a variable that resembles a setting. Others may belong to something else, such as a Kubernetes service."""
    known = [name.upper() for name in Settings.model_fields]
    nested = [name.replace(".", "__").upper() for name in SETTING_NAMES]
    for name in (name.removeprefix("DECADES_") for name in os.environ if name.startswith("DECADES_")):
        if name.partition("__")[0].upper() not in known and (close := difflib.get_close_matches(name, known + nested)):
            raise DecadesError(f"There is no setting DECADES_{name}; did you mean DECADES_{close[0]}?")
