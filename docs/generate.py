"""Writes the reference pages that are generated from the code. Run it with `python -m docs.generate`."""

import re
import tempfile
from datetime import date
from pathlib import Path
from types import NoneType, UnionType
from typing import Annotated, Literal, NamedTuple, Union, get_args, get_origin
from zoneinfo import ZoneInfo

from pydantic import SecretStr
from pydantic.fields import FieldInfo

from decades import package_files
from decades.local import deployment
from decades.rules import catalog
from decades.rules.rule import Level, Rule
from decades.settings import SECTIONS, Settings, template
from decades.store.db import Db

REFERENCE = Path(__file__).parent / "reference"
SETTINGS_INTRODUCTION = """\
<!-- Generated from decades/settings by `python -m docs.generate`. -->
# Settings

Settings are in `decades.toml` in the home folder: `DECADES_HOME`, by default `~/.decades`. Relative paths start there.
A variable such as `DECADES_DATABASE_URL` or `DECADES_REVIEW__BUDGET` overrides the file. A misspelt name is an error.
Each entry gives the type, and the default if there is one.

Changes apply from the next task on. After changing `airflow.users`, run `decades up`. For `airflow.port`, run
`decades down` first.
"""
SQL_INTRODUCTION = """\
<!-- Generated from sql/ by `python -m docs.generate`. -->
# SQL reference

These tables, views and columns stay compatible between releases. All others are internal.
[Use SQL](../how-to/use-sql.md) has the roles and examples.

Filter on `day` in `tuples`, `scores`, `events`, `records`, `command_lines`, `details` and `parents`, which are
partitioned by day. Filter on `review_id` in the `row_*` views, which are computed on demand.
"""
STARTER_INTRODUCTION = """\
<!-- Generated from decades/rules/starter by `python -m docs.generate`. -->
# Starter rules

These {count} Sigma rules come with decades and are on by default. They were written for it, and their author is
`decades`. A new match of a high or critical rule is told, so those levels are for what administrators hardly do. The
others only add points. To leave one out, put its ID in `sigma.disabled`; `sigma.starter = false` leaves out all.

The rules on processes need [command lines](what-to-collect.md#command-lines). Without Sysmon, a renamed program is
recognised only by its arguments. auditd logs a pipeline as separate programs, so a rule sees a pipe or a redirection
only where a shell is given the whole line, as by cron, SSH or `sh -c`.
"""
PLATFORMS = {"windows": "Windows", "linux": "Linux", "cloud": "Cloud"}
TYPE_NAMES = {
    bool: "boolean",
    date: "date",
    dict: "table",
    float: "number",
    int: "integer",
    list: "list",
    Path: "path",
    SecretStr: "secret",
    str: "text",
    ZoneInfo: "zone",
}


class Column(NamedTuple):
    name: str
    comment: str | None


def settings_page() -> str:
    parts = [SETTINGS_INTRODUCTION, "## Top level\n", _settings_list(template.top_level_fields())]
    for name, section in SECTIONS.items():
        parts += [f"## `[{name}]`\n", _settings_list(section.model_fields)]
    read_options = SECTIONS["logs"].model_fields
    for name in ("event_types", "sources", "outputs"):
        table = Settings.model_fields[name]
        fields = get_args(table.annotation)[1].model_fields
        introduction = table.description
        if shared := [f"`{setting}`" for setting in fields if setting in read_options]:
            introduction += f" It also takes {', '.join(shared)}, as under `[logs]`."
        own = {setting: field for setting, field in fields.items() if setting not in read_options}
        parts += [f"## `[{name}.NAME]`\n", f"{introduction}\n", _settings_list(own)]
    return "\n".join(parts)


def _settings_list(fields: dict[str, FieldInfo]) -> str:
    lines = []
    for name, field in fields.items():
        assert field.description, f"The setting {name} needs a docstring."
        has_default = not field.is_required() and field.default not in (None, "", [], {})
        default = f", `{template.toml(field.default)}`" if has_default else ""
        description = " ".join(field.description.split()).replace("*", r"\*")
        lines.append(f"- **`{name}`** ({_type_name(field.annotation)}{default}): {description}\n")
    return "".join(lines)


def _type_name(annotation: object) -> str:
    origin, arguments = get_origin(annotation), get_args(annotation)
    if origin in (Annotated, Union, UnionType):
        return _type_name(next(argument for argument in arguments if argument is not NoneType))
    if origin is Literal:
        return "/".join(arguments)
    return TYPE_NAMES[origin or annotation]


def starter_rules_page() -> str:
    rules = sorted(catalog.of_paths([catalog.STARTER]).rules.values(), key=lambda rule: -list(Level).index(rule.level))
    parts = [STARTER_INTRODUCTION.format(count=len(rules))]
    for folder, platform in PLATFORMS.items():
        rows = "".join(_rule_row(rule) for rule in rules if Path(rule.file).parent.name == folder)
        parts += [f"## {platform}\n", f"| Rule | Level | Usual false positives | ATT&CK |\n|---|---|---|---|\n{rows}"]
    return "\n".join(parts)


def _rule_row(rule: Rule) -> str:
    about = f"**{rule.title}.** {rule.description}<br>`{rule.log_source}`, `{rule.id}`"
    return f"| {about} | {rule.level} | {'. '.join(rule.false_positives)} | {', '.join(rule.techniques)} |\n"


def sql_page(db: Db) -> str:
    comments = (package_files.SQL / "definitions/7_comments.sql").read_text()
    tables = re.findall(r"(?m)^COMMENT ON (?:TABLE|VIEW) (\w+)", comments)
    reports = db.column("SELECT viewname FROM pg_views WHERE schemaname = 'reporting'")
    parts = [SQL_INTRODUCTION, "## Schema `decades`\n", *(_relation(db, "decades", name) for name in tables)]
    parts += ["## Schema `reporting`\n", *(_relation(db, "reporting", name) for name in sorted(reports))]
    return "\n".join(parts)


def _relation(db: Db, schema: str, name: str) -> str:
    relation = f"{schema}.{name}"
    comment = db.value("SELECT obj_description(%(relation)s::regclass, 'pg_class')", relation=relation)
    assert comment, f"{relation} needs a comment."
    columns = db.all(
        Column,
        """
        SELECT attname AS name, col_description(attrelid, attnum) AS comment FROM pg_attribute
        WHERE attrelid = %(relation)s::regclass AND attnum > 0 AND NOT attisdropped ORDER BY attnum
        """,
        relation=relation,
    )
    public = [column for column in columns if column.comment != "Internal"]
    names = ", ".join(f"`{column.name}`" for column in public)
    notes = "".join(f"- `{column.name}`: {column.comment}\n" for column in public if column.comment)
    text = f"### `{name}`\n\n{comment}\n\n{names}\n"
    return f"{text}\n{notes}" if notes else text


def main() -> None:
    (REFERENCE / "settings.md").write_text(settings_page(), "utf-8")
    (REFERENCE / "starter-rules.md").write_text(starter_rules_page(), "utf-8")
    with tempfile.TemporaryDirectory() as home:
        # model_construct ignores DECADES_* variables, which could name a database that is in use.
        scratch = Settings.model_construct(home=Path(home))
        with deployment.database(scratch) as store, store.transaction() as db:
            (REFERENCE / "sql.md").write_text(sql_page(db), "utf-8")


if __name__ == "__main__":
    main()
