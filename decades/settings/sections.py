"""The sections of decades.toml. A setting's docstring is its entry in the manual and in `decades init`'s file."""

import difflib
import re
from datetime import date
from fnmatch import fnmatch
from pathlib import Path
from typing import Annotated, Any, ClassVar, Literal, Self
from urllib.parse import urlsplit
from zoneinfo import ZoneInfo

from pydantic import AfterValidator, BaseModel, ConfigDict, Field, model_validator
from pydantic.types import NonNegativeFloat, NonNegativeInt, PositiveFloat, PositiveInt, SecretStr

PULLED = "pull://"
"""The prefix of the path under which a day that was pulled from a SIEM is stored."""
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


def _day_pattern(pattern: str) -> str:
    try:
        pattern.format(day=date.min)
    except (LookupError, ValueError, AttributeError):
        raise ValueError("braces must hold the day, as in {day} or {day:%Y/%m/%d}") from None
    return pattern


def _siem_url(url: str) -> str:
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
    """A frozen group of settings, which refuses unknown names."""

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


class ReadOptions(Section):
    """Options for reading a log file, where the file itself does not say."""

    FORMATS: ClassVar[tuple[str, ...]] = ("lanl", "evtx", "xml", "json", "csv", "syslog", "event-text", "parquet")
    format: str | None = None
    """lanl, evtx, xml, json, csv, syslog, event-text, parquet, or a source's name. By default, it is detected."""
    timezone: ZoneInfo | None = None
    """The time zone of timestamps that have none. By default, the site's."""
    year: Annotated[int, Field(ge=1990, le=9000)] | None = None
    """The year of a syslog file's first line. By default, inferred from the file's modification time."""
    date_order: Literal["day-first", "month-first"] | None = None
    """How to read 06/07/2025 when no other date in the file settles it."""
    code_page: Annotated[str, AfterValidator(_known_encoding)] | None = None
    """The encoding of lines that are not UTF-8. By default, it is detected, with a warning."""
    host: Annotated[str, Field(min_length=1)] | None = None
    """The host that wrote a log which names none."""


class SiemQuery(Section):
    """The settings of a source that is pulled from a SIEM."""

    server: Literal["elasticsearch", "opensearch", "splunk"] | None = None
    """The kind of SIEM to pull from. Wazuh's indexer is OpenSearch."""
    url: Annotated[str, AfterValidator(_siem_url)] | None = None
    """The URL of the SIEM's API, without a login."""
    index: str | None = None
    """Elasticsearch and OpenSearch: index names or patterns, separated by commas."""
    query: str | None = None
    """A Splunk search without times, or a Lucene query string."""
    time_field: str = "@timestamp"
    """Elasticsearch and OpenSearch: the field that holds a record's time."""
    user: str | None = None
    """The SIEM login."""
    secret: SecretStr | None = None
    """The user's password or, without a user, a token or an API key."""
    connection: str | None = None
    """The ID of an Airflow connection whose login and password replace user and secret."""
    ca_file: Path | None = None
    """A CA certificate to trust instead of the system's."""
    delay_minutes: Annotated[float, Field(ge=0, le=1440)] = 30
    """How long after a day's end it is pulled."""
    overlap_days: Annotated[int, Field(ge=0, le=14)] = 1
    """Pull each day again on this many later nights, to get late records."""

    @model_validator(mode="after")
    def _check_query(self) -> Self:
        if not self.model_fields_set & SiemQuery.model_fields.keys():
            return self
        for name in ("server", "url", "query" if self.server == "splunk" else "index"):
            if not getattr(self, name):
                raise ValueError(f"a source that is pulled needs `{name}`")
        if self.server == "splunk" and self.index:
            raise ValueError("for Splunk, the index belongs in `query`, as in index=wineventlog")
        if self.server == "splunk" and re.search(r"\b(earliest|latest) ?=", self.query or ""):
            raise ValueError("the query must name no earliest or latest time, since each day brings its own")
        return self


class Source(ReadOptions, SiemQuery):
    files: str | None = None
    """A glob for the end of the files' paths. By default, files are recognised by their columns."""
    event_type: str = ""
    """The event type that rows are mapped to. Leave it out for logs of a known format."""
    time: str = "time"
    """The column that holds the time."""
    columns: dict[str, str] = {}
    """Maps fields to columns that have a different name."""
    constants: dict[str, Annotated[str, Field(min_length=1)]] = {}
    """Gives fixed values to fields that have no column."""
    details: dict[Identifier, str] = {}
    """Maps details for analysts, such as parent or command_line, to columns."""
    where: dict[str, str] = {}
    """Maps columns to globs that a row must match. Other rows go to the next matching source, or are skipped."""

    def matches(self, path: str) -> bool:
        if self.server and not path.startswith(PULLED):
            return False
        return bool(self.files) and fnmatch(path, f"*/{(self.files or '').lstrip('/')}")


class NameSettings(Section):
    default_domain: str = ""
    """The domain of accounts that are logged without one, as on Linux."""
    domains: dict[str, str] = {}
    """Maps aliases to domains, where a DNS name does not start with the short name."""
    dns_domains: list[str] = []
    """More DNS zones that belong to the site. Hosts in them go by their short names."""
    accounts: dict[str, str] = {}
    """Maps aliases to accounts."""
    hosts: dict[str, str] = {}
    """Maps aliases to hosts."""
    addresses: dict[str, str] = {}
    """Maps fixed addresses or networks to hosts."""
    inventory: Path | None = None
    """A hosts file or CSV that maps more addresses to hosts."""
    aliases: Path | None = None
    """A CSV that maps more aliases to accounts."""
    controllers: list[str] = []
    """Globs for the domain controllers. A 4776 on any other host is for a local account. By default, guessed."""
    geography: list[Path] = []
    """MaxMind-format databases that give an address's country and ASN."""
    keep_accounts: list[str] = []
    """Globs for machine or built-in accounts whose logons are kept, such as "svc-*$"."""
    keep_system_programs: bool = True
    """Keep the process starts of machine and built-in accounts."""
    local_accounts: list[str] = ["root"]
    """Globs for Linux accounts that are separate on each host."""


class LogSettings(ReadOptions):
    inbox: str = "inbox"
    """The folder that is watched for log files."""
    pattern: Annotated[str, AfterValidator(_day_pattern)] | None = None
    """A glob for each day's files, used instead of the inbox, such as "/logs/{day:%Y/%m/%d}/*.gz"."""
    settle_seconds: NonNegativeFloat = 30
    """A file that changed within this time counts as still being written."""
    wait_hours: NonNegativeFloat = 12
    """How long after a day's end to wait for its usual sources."""
    lanl_day_one: date = date(2025, 1, 1)
    """The date of day 1 in LANL's files, whose times are plain seconds."""


class EvidenceSettings(Section):
    differing: Annotated[int, Field(ge=0, le=1000)] = 4
    """How many records with differing details a tuple keeps each day, besides its first and last."""
    distinct_values: Annotated[int, Field(ge=1, le=1_000_000)] = 10_000
    """How many distinct command lines, and values of each other detail, a tuple keeps each day."""
    mask: list[Annotated[str, AfterValidator(_regular_expression)]] = []
    """Regular expressions for more secrets to mask. If one has groups, only the groups are masked."""


class SigmaSettings(Section):
    rules: list[Path] = []
    """Folders, files and archives of Sigma rules."""
    starter: bool = True
    """Use the starter rules that come with decades."""
    disabled: list[str] = []
    """The ids of rules to leave out."""


class IndicatorSettings(Section):
    files: list[Path] = []
    """Folders and files of indicators, as CSV or STIX 2.1."""


class ModelSettings(Section):
    detector: Literal["decades", "paper"] = "decades"
    """The detector that `decades train` trains."""
    dimension: PositiveInt = 64
    """The length of an embedding (d in the paper)."""
    negatives: PositiveInt = 10
    """The number of noise entities for each true one (K in the paper)."""
    epochs: PositiveInt = 500
    """The most epochs of initial training. It ends sooner when the held-out loss stops falling."""
    min_steps: PositiveInt = 1000
    """The fewest training steps, however few tuples there are."""
    batch_size: PositiveInt = 5000
    """The most predictions in one training step. Above 30,000 entities, it grows with their number."""
    learning_rate: PositiveFloat = 0.06
    """Adam's initial step size, which falls to zero in each round of training."""
    initial_scale: PositiveFloat = 0.1
    """The standard deviation of the initial random embeddings."""
    weight_decay: NonNegativeFloat = 1e-5
    """The L2 penalty on the mean loss in initial training. Above 2,500 entities, it shrinks with their number."""
    lambda_new: NonNegativeFloat = 1e-4
    """How strongly a new entity is pulled toward the mean embedding of its type (λ0)."""
    lambda_old: NonNegativeFloat = 1.0
    """How strongly a known entity is pulled toward its previous embedding (λ1)."""
    retrain_learning_rate: PositiveFloat = 0.005
    """Adam's step size at the start of each retraining epoch."""
    retrain_batch_size: PositiveInt = 5000
    """The most predictions in one retraining step."""
    retrain_epochs: NonNegativeInt = 25
    """The most epochs of retraining."""
    held_out: Annotated[float, Field(gt=0, le=0.5)] = 0.01
    """The share of events held out to decide when training and retraining stop."""
    tolerance: Share = 0.01
    """Retraining stops when an epoch lowers the held-out loss by less than this share."""
    rare_below: dict[Identifier, PositiveInt] = Field(default={"process": 40})
    """For each entity type, names seen fewer times than this share one embedding."""
    new_type_days: Annotated[int, Field(ge=1, le=28)] = 7
    """A new event type is learned after this many released days."""
    seed: NonNegativeInt = 0
    """Seeds every random choice, together with the day."""


class ReviewSettings(Section):
    budget: PositiveInt = 1000
    """The number of rows in a day's review list (the top B)."""
    benign_days: Annotated[int, Field(ge=0, le=3650)] = 30
    """How long a tuple that was marked benign stays off the review list."""
    grace_hours: NonNegativeFloat = 4
    """How long after a day's end to wait for the previous day's retraining before scoring anyway."""
    release_after_hours: NonNegativeFloat | None = None
    """Sign a day off automatically this long after its last new row, so that unreviewed rows are learned too."""
    context: Path | None = None
    """The context file: a CSV that describes accounts and hosts."""


class QualitySettings(Section):
    max_rejected_share: Share = 0.05
    """A day fails validation if rejected lines exceed this share of its events plus rejected lines."""
    min_volume_ratio: Share = 0.1
    """A day fails validation with fewer events than this share of the quietest weekday's median."""
    max_new_share: Share = 0.8
    """A day fails validation if more than this share of its entities are new."""
    ignore_silent: list[str] = []
    """Globs for hosts and sources whose silence raises no alert, such as retired ones."""

    def may_be_silent(self, name: str) -> bool:
        return any(name == pattern or fnmatch(name.lower(), pattern.lower()) for pattern in self.ignore_silent)


class AirflowSettings(Section):
    port: Annotated[int, Field(gt=0, lt=65536)] = 8080
    """The loopback port of `decades up`. If it is taken, a free one is used."""
    url: Annotated[str, AfterValidator(_base_url)] | None = None
    """Airflow's address in the links that are sent. By default, its own base URL, or that of `decades up`."""
    users: dict[Annotated[str, Field(pattern=r"^[\w.@-]+$")], Literal["viewer", "user", "op", "admin"]] = {}
    """More logins for `decades up`, as name = role. A "viewer" reads, and a "user" also gives verdicts."""
    poll_seconds: PositiveFloat = 5
    """How often a waiting task checks the database. The log location is listed a third as often."""
    patience_seconds: PositiveFloat = 120
    """How long a backfilled day waits for the day before to start, and catch-up leaves a day to its own run."""
    catch_up_days: Annotated[int, Field(ge=1, le=366)] = 14
    """Missed nights up to this old are scored at once. An older day waits for the previous day's retraining."""
    ingest_tasks: PositiveInt = 2
    """The most tasks that share a day's new files."""
    shards: PositiveInt = 1
    """How many tasks share a day's scoring."""


class DeclaredType(Section):
    fields: Annotated[dict[Identifier, Identifier], Field(min_length=2)]
    """Maps each field to its entity type, in the order of prediction."""
