"""The sections of decades.toml. Each setting's docstring is its comment in the file that `decades init` writes."""

import difflib
import re
from datetime import date
from fnmatch import fnmatch
from pathlib import Path
from typing import Annotated, Any, ClassVar, Literal, Self
from urllib.parse import urlsplit
from zoneinfo import ZoneInfo

from pydantic import (
    AfterValidator,
    BaseModel,
    ConfigDict,
    Field,
    NonNegativeFloat,
    NonNegativeInt,
    PositiveFloat,
    PositiveInt,
    SecretStr,
    model_validator,
)

PULLED = "pull://"
"""Starts the path under which a day that was fetched from a SIEM is stored."""
Share = Annotated[float, Field(ge=0, le=1)]
Identifier = Annotated[str, Field(pattern=r"^[a-z][a-z0-9_]{0,39}$")]


def _known_encoding(name: str) -> str:
    try:
        b"-".decode(name, "backslashreplace")
    except (LookupError, ValueError):
        raise ValueError(f"there is no code page '{name}'; use one such as cp1251 or shift_jis") from None
    return name


def _regular_expression(pattern: str) -> str:
    try:
        re.compile(pattern)
    except re.error as error:
        raise ValueError(f"it is no regular expression: {error}") from None
    return pattern


def _dated(pattern: str) -> str:
    try:
        pattern.format(day=date.min)
    except (LookupError, ValueError, AttributeError):
        raise ValueError("braces must hold the day, as in {day} or {day:%Y/%m/%d}") from None
    return pattern


def _plain_url(url: str) -> str:
    parts = urlsplit(url)
    if parts.scheme not in ("http", "https") or not parts.hostname or parts.port == 0 or not url.isprintable():
        raise ValueError("it is no URL such as https://siem.example.com:9200")
    if "@" in url or parts.query:
        raise ValueError("a URL holds no login and no query; use `user` and `secret`")
    return url


def _base_url(url: str) -> str:
    if not re.fullmatch(r"https?://[^\s/?#@]+(/[^\s?#]*)?", url):
        raise ValueError("it is no URL such as https://airflow.example.com, with no login and no query")
    return url


class Section(BaseModel):
    model_config = ConfigDict(extra="forbid", frozen=True, use_attribute_docstrings=True)

    @model_validator(mode="before")
    @classmethod
    def _refuse_unknown_names(cls, values: Any) -> Any:
        for name in values if isinstance(values, dict) else ():
            if name not in cls.model_fields:
                close = difflib.get_close_matches(name, cls.model_fields, n=1)
                hint = f"did you mean '{close[0]}'?" if close else f"use one of {', '.join(cls.model_fields)}"
                raise ValueError(f"there is no setting '{name}'; {hint}")
        return values


class Reading(Section):
    """What a file may not say of itself."""

    FORMATS: ClassVar[tuple[str, ...]] = ("lanl", "evtx", "xml", "json", "csv", "syslog", "event-text", "parquet")
    format: str | None = None
    """lanl, evtx, xml, json, csv, syslog, event-text, parquet, or a source's name. Unset, the content decides."""
    timezone: ZoneInfo | None = None
    """The zone of times that name none, as in syslog and NXLog. Unset, it is the deployment's."""
    year: Annotated[int, Field(ge=1990, le=9000)] | None = None
    """The year of a syslog file's first line. Unset, the file is taken to end by its last change."""
    date_order: Literal["day-first", "month-first"] | None = None
    """For a file in which no date settles whether 06/07/2025 is in June or July."""
    code_page: Annotated[str, AfterValidator(_known_encoding)] | None = None
    """For lines that are not UTF-8. Unset, it is detected, with a warning."""
    host: Annotated[str, Field(min_length=1)] | None = None
    """The computer that wrote a log which names none."""


class Query(Section):
    """Of a source that is pulled from a SIEM."""

    server: Literal["elasticsearch", "opensearch", "splunk"] | None = None
    """Wazuh's indexer is an OpenSearch."""
    url: Annotated[str, AfterValidator(_plain_url)] | None = None
    """Of its API."""
    index: str | None = None
    """For Elasticsearch and OpenSearch: names or patterns, between commas."""
    query: str | None = None
    """Splunk's search, or Lucene's query string."""
    time_field: str = "@timestamp"
    user: str | None = None
    secret: SecretStr | None = None
    """The user's password or, without a user, a token or an API key."""
    connection: str | None = None
    """The id of an Airflow connection, whose login and password stand in for those two."""
    ca_file: Path | None = None
    """The authority of the server's certificate, in place of the system's."""
    delay_minutes: Annotated[float, Field(ge=0, le=1440)] = 30
    """How long after its end a day is fetched."""
    overlap_days: Annotated[int, Field(ge=0, le=14)] = 1
    """On so many further nights it is fetched again, for its late records."""

    @model_validator(mode="after")
    def _check_query(self) -> Self:
        if not self.model_fields_set & Query.model_fields.keys():
            return self
        for name in ("server", "url", "query" if self.server == "splunk" else "index"):
            if not getattr(self, name):
                raise ValueError(f"a source that is pulled needs `{name}`")
        if self.server == "splunk" and self.index:
            raise ValueError("for Splunk, the index belongs in `query`, as in index=wineventlog")
        if self.server == "splunk" and re.search(r"\b(earliest|latest) ?=", self.query or ""):
            raise ValueError("the query must name no earliest or latest time, since each day brings its own")
        return self


class Source(Reading, Query):
    files: str | None = None
    """A glob for the end of its files' paths. Unset, a file is recognised by its columns."""
    event_type: str = ""
    """What each row is. Unset, the source only says how to read files of a known format."""
    time: str = "time"
    """The column with the time."""
    columns: dict[str, str] = {}
    """Field = column, for fields whose column has another name."""
    constants: dict[str, Annotated[str, Field(min_length=1)]] = {}
    """Field = value, for fields that have no column."""
    details: dict[Identifier, str] = {}
    """Detail = column, for what an analyst should see with an event, such as parent or command_line."""
    where: dict[str, str] = {}
    """Column = glob. Other rows go to the next source that fits the file, or are skipped."""

    def matches(self, path: str) -> bool:
        if self.server and not path.startswith(PULLED):
            return False
        return bool(self.files) and fnmatch(path, f"*/{(self.files or '').lstrip('/')}")


class NameSettings(Section):
    default_domain: str = ""
    """The domain of accounts that come without one, such as Linux's. With it, ann and CORP\\ann are one."""
    domains: dict[str, str] = {}
    """Alias = domain, where a DNS name does not start with the short one."""
    dns_domains: list[str] = []
    """The site's own, besides those of the hosts that write its logs. Only there does a host's name lose its zone."""
    accounts: dict[str, str] = {}
    """Alias = account."""
    hosts: dict[str, str] = {}
    """Alias = host."""
    addresses: dict[str, str] = {}
    """Address or network = host."""
    inventory: Path | None = None
    """A hosts file with more of those, or a CSV with the columns address and host."""
    aliases: Path | None = None
    """A CSV with more aliases of accounts: the column account, and any of mail, upn and alias."""
    controllers: list[str] = []
    """Globs for the domain controllers. On any other host, a 4776 is of a local account. Unset, that is guessed."""
    geography: list[Path] = []
    """MaxMind-format databases, for the countries and the operators of addresses."""
    keep_accounts: list[str] = []
    """Globs for machine or built-in accounts to keep, such as managed service accounts: "svc-*$"."""
    keep_system_programs: bool = True
    """Whether the programs that machine and built-in accounts start are kept. Their logons are not."""
    local_accounts: list[str] = ["root"]
    """Globs for Linux accounts of which each host has its own."""


class LogSettings(Reading):
    inbox: str = "inbox"
    """The folder that is searched for new log files. A relative path starts at DECADES_HOME."""
    pattern: Annotated[str, AfterValidator(_dated)] | None = None
    """A glob for each day's files, used in place of the inbox, such as "/logs/{day:%Y/%m/%d}/*.gz"."""
    settle_seconds: NonNegativeFloat = 30
    """A file that changed more recently than this is still being written, and is read only to its last whole record."""
    wait_hours: NonNegativeFloat = 12
    """How long after a day's end it waits for its usual sources. Then it goes on without them, and names them."""
    lanl_day_one: date = date(2025, 1, 1)
    """The date of day 1 in LANL's files, whose times are bare seconds."""


class EvidenceSettings(Section):
    differing: Annotated[int, Field(ge=0, le=1000)] = 4
    """Besides its first and last of a day, a tuple keeps the records of this many events whose details differ."""
    distinct_values: Annotated[int, Field(ge=1, le=1_000_000)] = 10_000
    """A tuple keeps this many distinct command lines a day, and as many values of each other detail."""
    mask: list[Annotated[str, AfterValidator(_regular_expression)]] = []
    """More secrets to mask, as regular expressions. If one has groups, only they are masked."""


class ModelSettings(Section):
    detector: Literal["decades", "paper"] = "decades"
    """Which detector `decades train` starts a chain of models with."""
    dimension: PositiveInt = 64
    """d, the length of an embedding."""
    negatives: PositiveInt = 10
    """K, the number of noise entities that each true one is set against."""
    epochs: PositiveInt = 500
    """The initial training ends when its held-out loss stops falling, or after so many passes over the tuples."""
    min_steps: PositiveInt = 1000
    """Training takes at least this many steps, however few the tuples."""
    batch_size: PositiveInt = 5000
    """Predictions in one step, at most. Past 30,000 entities, it grows with their number."""
    learning_rate: PositiveFloat = 0.06
    """Adam's first step size, which falls to zero in each round of the training."""
    initial_scale: PositiveFloat = 0.1
    """The standard deviation of the random embeddings that training starts from."""
    weight_decay: NonNegativeFloat = 1e-5
    """The L2 penalty on the mean loss, in the initial training only. Past 2,500 entities, it shrinks with them."""
    lambda_new: NonNegativeFloat = 1e-4
    """λ0, the pull of a new entity toward the mean embedding of its type."""
    lambda_old: NonNegativeFloat = 1.0
    """λ1, the pull of a known entity toward its last embedding."""
    retrain_learning_rate: PositiveFloat = 0.005
    """Adam's step size at the start of each retraining epoch."""
    retrain_batch_size: PositiveInt = 5000
    """The same, for retraining."""
    retrain_epochs: NonNegativeInt = 25
    """Retraining stops after this many epochs at the latest."""
    held_out: Annotated[float, Field(gt=0, le=0.5)] = 0.01
    """The share of the events that decides when training and retraining stop."""
    tolerance: Share = 0.01
    """Retraining stops when an epoch lowers the held-out loss by less than this share."""
    rare_below: dict[Identifier, PositiveInt] = Field(default={"process": 40})
    """By entity type: names seen fewer times than this so far share one embedding."""
    new_type_days: Annotated[int, Field(ge=1, le=28)] = 7
    """An event type that is new to the model is learned once so many days have been released since it came."""
    seed: NonNegativeInt = 0
    """Combined with the day to seed every random choice."""


class ReviewSettings(Section):
    budget: PositiveInt = 1000
    """B, the number of rows that a day puts before the analysts."""
    benign_days: Annotated[int, Field(ge=0, le=3650)] = 30
    """For this many days, a tuple that was judged benign is kept out of the top B."""
    grace_hours: NonNegativeFloat = 4
    """How long after its end a live day waits for yesterday's model before it is scored with the newest there is."""
    release_after_hours: NonNegativeFloat | None = None
    """A policy: sign off a day this long after its last new row, and learn from its unreviewed rows too."""
    context: Path | None = None
    """A CSV of accounts and hosts, with their department, owner, privilege, criticality and leaving date."""


class QualitySettings(Section):
    max_rejected_share: Share = 0.05
    """A day fails when rejected lines are more than this share of its events and rejected lines. Those of a
    few hosts do not count."""
    min_volume_ratio: Share = 0.1
    """A day fails with fewer events than this share of the quietest recent day, given a week of history."""
    max_new_share: Share = 0.8
    """A day fails when more than this share of its entities, programs aside, are new, given three days of history."""
    ignore_silent: list[str] = []
    """Globs for hosts and sources whose silence is no news, such as those that were retired."""

    def may_be_silent(self, name: str) -> bool:
        return any(name == pattern or fnmatch(name.lower(), pattern.lower()) for pattern in self.ignore_silent)


class AirflowSettings(Section):
    port: Annotated[int, Field(gt=0, lt=65536)] = 8080
    """The loopback port of `decades up`. When it is taken, a free one is used."""
    url: Annotated[str, AfterValidator(_base_url)] | None = None
    """Where people reach Airflow, for the links that are sent. Unset, it is Airflow's own base URL."""
    users: dict[Annotated[str, Field(pattern=r"^[\w.@-]+$")], Literal["viewer", "user", "op", "admin"]] = {}
    """More logins for `decades up`, as name = role. A "viewer" reads; a "user" also gives verdicts."""
    poll_seconds: PositiveFloat = 5
    """How often a waiting task looks at the database."""
    patience_seconds: PositiveFloat = 120
    """How long a backfilled day waits for the day before it to start. After that it frees its slot."""
    catch_up_days: Annotated[int, Field(ge=1, le=366)] = 14
    """Missed nights of up to this many days ago are scored at once. An older day waits for the model before it."""
    ingest_tasks: PositiveInt = 2
    """How many tasks share a day's new files, at most."""
    shards: PositiveInt = 1
    """How many tasks share a day's scoring."""


class DeclaredType(Section):
    fields: Annotated[dict[Identifier, Identifier], Field(min_length=2)]
    """Field name -> entity type, in the order of prediction."""
