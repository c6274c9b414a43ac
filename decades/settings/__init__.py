"""One validated decades.toml in DECADES_HOME, with DECADES_* overrides from the environment."""

import difflib
import os
import tomllib
from dataclasses import replace
from datetime import UTC, date, datetime, time, timedelta
from pathlib import Path
from typing import Annotated, Self
from zoneinfo import ZoneInfo

from pydantic import Field, SecretStr, ValidationError, model_validator
from pydantic_settings import BaseSettings, PydanticBaseSettingsSource, SettingsConfigDict, SettingsError

from decades.errors import DecadesError
from decades.events import BUILT_IN, DISPLACED, RESERVED_FIELDS, RESERVED_TYPES, EventType, Schema
from decades.settings.outputs import Output
from decades.settings.sections import (
    AirflowSettings,
    DeclaredType,
    EvidenceSettings,
    Identifier,
    LogSettings,
    ModelSettings,
    NameSettings,
    QualitySettings,
    Reading,
    ReviewSettings,
    Section,
    Source,
)

__all__ = ["SETTING_NAMES", "ModelSettings", "Output", "Reading", "Settings", "Source", "load"]


class Settings(BaseSettings, Section):
    model_config = SettingsConfigDict(env_prefix="DECADES_", env_nested_delimiter="__", env_ignore_empty=True)

    home: Path = Path("~/.decades")
    database_url: SecretStr | None = None
    """A Postgres of your own, in place of the embedded one."""
    database_connection: str | None = None
    """In an Airflow of your own: the id of the connection that stands in for database_url."""
    retention_days: Annotated[int, Field(ge=1, le=36_500)] | None = None
    """Drop the events and the models that are this much older than the last day learned. Unset, all are kept."""
    timezone: ZoneInfo = ZoneInfo("UTC")
    """Days run from midnight to midnight in this zone."""
    device: str = "auto"
    """Where torch computes: "cpu", "cuda", "cuda:1", or "auto" for CUDA when present."""
    logs: LogSettings = LogSettings()
    names: NameSettings = NameSettings()
    evidence: EvidenceSettings = EvidenceSettings()
    model: ModelSettings = ModelSettings()
    review: ReviewSettings = ReviewSettings()
    quality: QualitySettings = QualitySettings()
    airflow: AirflowSettings = AirflowSettings()
    event_types: dict[Identifier, DeclaredType] = Field(default={})
    """Event types besides the built-in ones."""
    sources: dict[Identifier, Source] = Field(default={})
    """Logs whose columns are mapped to an event type, that need reading options of their own, or that are pulled."""
    outputs: dict[Identifier, Output] = Field(default={})
    """The people and the tools that findings go to."""

    @classmethod
    def settings_customise_sources(
        cls,
        settings_cls: type[BaseSettings],
        init_settings: PydanticBaseSettingsSource,
        env_settings: PydanticBaseSettingsSource,
        dotenv_settings: PydanticBaseSettingsSource,
        file_secret_settings: PydanticBaseSettingsSource,
    ) -> tuple[PydanticBaseSettingsSource, ...]:
        return env_settings, init_settings

    @model_validator(mode="after")
    def _check_declared_types(self) -> Self:
        for name, declared in self.event_types.items():
            if name in RESERVED_TYPES:
                raise ValueError(f"the event type '{name}' is built in, so give yours another name")
            if taken := RESERVED_FIELDS.intersection(declared.fields):
                raise ValueError(f"a field of '{name}' cannot be called '{min(taken)}'")
        for name, source in self.pulled.items():
            # What is fetched is read as a file of this name.
            self.sources[name] = source.model_copy(update={"files": f"{name}/????-??-??", "format": "json"})
        return self.check_sources()

    def check_sources(self) -> Self:
        for name, source in self.sources.items():
            if not (source.event_type or source.files) or name in Reading.FORMATS:
                raise ValueError(f"the source '{name}' needs an event_type, files or a server, and not a format's name")
            if source.event_type and source.event_type not in self.schema:
                raise ValueError(f"the source '{name}' needs an event_type among {', '.join(self.schema)}")
            fields = self.schema[source.event_type].fields if source.event_type else {}
            if unknown := (source.columns | source.constants).keys() - fields.keys():
                raise ValueError(
                    f"'{min(unknown)}' in the source '{name}' is none of its type's fields, {list(fields)}"
                )
        formats = [*Reading.FORMATS, *(name for name, source in self.sources.items() if source.event_type)]
        for options in (self.logs, *self.sources.values()):
            if options.format not in (None, *formats):
                raise ValueError(f"there is no format '{options.format}'; use one of {', '.join(formats)}")
        return self

    def reading(self, path: str) -> Reading:
        """The options of the first source that names this file, over those under [logs]."""
        sources = (*self.pulled.values(), *self.sources.values())
        own = next((source for source in sources if source.matches(path)), Reading())
        return Reading(**{name: getattr(own, name) or getattr(self.logs, name) for name in Reading.model_fields})

    @property
    def schema(self) -> Schema:  # type: ignore[override]
        own = (EventType(name, kind.fields) for name, kind in self.event_types.items())
        built_in = (replace(kind, name=self.name_of(kind)) for kind in BUILT_IN.values())
        return {kind.name: kind for kind in (*built_in, *own)}

    @property
    def pulled(self) -> dict[str, Source]:
        return {name: source for name, source in self.sources.items() if source.server}

    def name_of(self, built_in: EventType) -> str:
        name = built_in.name
        while name in self.event_types:
            name += DISPLACED
        return name

    @property
    def sql_timezone(self) -> str:
        """Postgres takes these few names for abbreviations, which have no summer time."""
        alike = {"CET": "Europe/Brussels", "MET": "Europe/Brussels", "EET": "Europe/Athens", "WET": "Europe/Lisbon"}
        return alike.get(self.timezone.key, self.timezone.key)

    @property
    def embedded_url_file(self) -> Path:
        """Holds the address of the embedded Postgres while it runs."""
        return self.home / "postgres" / "url"

    @property
    def review_url(self) -> str:
        """Where people reach the review pages."""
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

    def day_of(self, moment: datetime) -> date:
        return moment.astimezone(self.timezone).date()


SETTING_NAMES = [
    f"{name}.{inner}"
    for name, field in Settings.model_fields.items()
    if isinstance(field.default, Section)
    for inner in type(field.default).model_fields
]
"""Of those in sections, as in review.budget."""


def load(**reading: object) -> Settings:
    """`reading` holds options from the command line, which go before all others."""
    home = Path(os.environ.get("DECADES_HOME") or Settings.model_fields["home"].default)
    home = home.expanduser().resolve()
    file = home / "decades.toml"
    _refuse_misspelt_variables()
    try:
        values = tomllib.loads(file.read_text("utf-8-sig")) if file.exists() else {}
        settings = Settings(**values).model_copy(update={"home": home})
        return _overridden(settings, {name: value for name, value in reading.items() if value})
    except (OSError, UnicodeError, tomllib.TOMLDecodeError, SettingsError) as error:
        raise DecadesError(f"Cannot read the settings in {file} and the environment: {error}.") from None
    except ValidationError as error:
        # Pydantic's own message quotes the input, which may hold a password.
        first = error.errors()[0]
        where = ".".join(map(str, first["loc"])) or "the top level"
        cause = first["msg"].removeprefix("Value error, ")
        raise DecadesError(f"Bad setting at {where} (in {file} or a DECADES_* variable): {cause}") from None


def _overridden(settings: Settings, reading: dict[str, object]) -> Settings:
    given = Reading.model_validate(reading)
    changes = {name: getattr(given, name) for name in reading}
    sources = {name: source.model_copy(update=changes) for name, source in settings.sources.items()}
    changed = settings.model_copy(update={"logs": settings.logs.model_copy(update=changes), "sources": sources})
    try:
        return changed.check_sources()
    except ValueError as error:
        raise DecadesError(f"Bad option: {error}.") from None


def _refuse_misspelt_variables() -> None:
    """A name that is like no setting's belongs to something else, such as a Kubernetes service."""
    known = [name.upper() for name in Settings.model_fields]
    nested = [name.replace(".", "__").upper() for name in SETTING_NAMES]
    for name in (name.removeprefix("DECADES_") for name in os.environ if name.startswith("DECADES_")):
        if name.partition("__")[0].upper() not in known and (close := difflib.get_close_matches(name, known + nested)):
            raise DecadesError(f"There is no setting DECADES_{name}; did you mean DECADES_{close[0]}?")
