"""The manual's reference tables, made from the code and from gisrisk/tables when it is built.

A page asks for one with a line such as `<!-- generated: barriers -->`. A table whose header is a
section of the study, such as `[model]`, gains that section's defaults, ranges and remaining keys.
"""

import json
import re
from collections.abc import Iterable, Sequence
from typing import Any

import click

from gisrisk.cli.main import main
from gisrisk.read.assets.schemas import SCHEMAS
from gisrisk.read.study_file import StudyFile
from gisrisk.site.analysis_settings import layout_codes
from gisrisk.site.barriers import Barrier
from gisrisk.site.criteria import Rule, built_in_criteria
from gisrisk.site.frequencies import Frequencies
from gisrisk.site.fuels import FuelEntry
from gisrisk.site.section import Section
from gisrisk.tables import csv_rows, toml_table

_REQUEST = re.compile(r"^<!-- generated: (.+) -->$", re.MULTILINE)
_KEY_TABLE = re.compile(r"^\| `\[+(\S+?)\]+` \| Meaning \|\n.+\n((?:\|.+\n)+)", re.MULTILINE)
_REPEATED = {"fuels.NAME": FuelEntry, "barriers.NAME": Barrier, "rules": Rule}
_SET_BY_THE_READER = {"wind_file", "name"}
_BOUNDS = {"minimum": "≥", "exclusiveMinimum": ">", "maximum": "≤", "exclusiveMaximum": "<"}


def filled(page: str) -> str:
    """A page's Markdown with its tables filled in."""
    page = _KEY_TABLE.sub(lambda found: _keys(found[1], found[2]), page)
    return _REQUEST.sub(lambda found: _TABLES[found[1]](), page)


def _table(header: Sequence[str], rows: Iterable[Sequence[object]]) -> str:
    lines = [header, ["---"] * len(header), *rows]
    cells = ((str(cell).replace("|", ", ") for cell in line) for line in lines)
    return "".join(f"| {' | '.join(line)} |\n" for line in cells)


def _value(value: Any) -> str:
    if value is None or value in ("", (), {}) or isinstance(value, Section):
        return ""
    if isinstance(value, float):
        if 0 < value < 0.001:
            return re.sub(r"\.?0*e-0?", "e-", f"{value:e}")
        return f"{value:g}"
    return f"`{json.dumps(value)}`" if isinstance(value, str | bool) else str(value)


def _allowed(schema: dict[str, Any]) -> str:
    if "anyOf" in schema:
        return " or ".join(filter(None, map(_allowed, schema["anyOf"])))
    if "items" in schema:
        return f"each {each}" if (each := _allowed(schema["items"])) else ""
    if choices := schema.get("enum") or ([schema["const"]] if "const" in schema else []):
        return ", ".join(map(_value, choices))
    return ", ".join(
        f"{sign}\u00a0{_value(schema[key])}" for key, sign in _BOUNDS.items() if key in schema
    )


def _default(section: type[Section], key: str) -> str:
    if section is not Frequencies:
        field = section.model_fields[key]
        return "" if field.is_required() else _value(field.get_default(call_default_factory=True))
    usual = Frequencies.model_validate({})
    if key in ("set", "source"):
        return _value(usual.set) if key == "set" else ""
    sets = toml_table("frequencies.toml").items()
    others = (f"{n} {_value(of[key])}" for n, of in sets if key in of and n != usual.set)
    return "; ".join((_value(getattr(usual, key)), *others))


def _keys(name: str, written: str) -> str:
    """A section's table, made whole. A key that the page has and the code lacks is an error."""
    section: Any = _REPEATED.get(name) or StudyFile.model_fields[name].annotation
    schemas = section.model_json_schema()["properties"]

    def described(key: str) -> str:
        default, allowed = _default(section, key), _allowed(schemas[key])
        return f"**`{key}`**" + f" = {default}" * bool(default) + f" ({allowed})" * bool(allowed)

    cells = (row.split("|")[1:3] for row in written.splitlines())
    rows = [(re.findall(r"`(\w+)`", keys), meaning.strip()) for keys, meaning in cells]
    listed = _SET_BY_THE_READER.union(*(keys for keys, _ in rows))
    rows += [([key], "") for key in schemas if key not in listed]
    return _table(
        [f"`[{name}]`: key = default (allowed)".replace("[rules]", "[[rules]]"), "Meaning"],
        (["<br>".join(map(described, keys)), meaning] for keys, meaning in rows),
    )


def _csv(name: str, *columns: str) -> str:
    header = [column.replace("_", " ").capitalize() for column in columns]
    return _table(header, ([row.get(each, "") for each in columns] for row in csv_rows(name)))


def _barriers() -> str:
    shown = ("name", "synonyms", "failure_on_demand", "effectiveness", "source")

    def effect(row: dict[str, str]) -> str:
        return "; ".join(f"`{key}` {cell}" for key, cell in row.items() if key not in shown)

    return _table(
        ["Name", "Other names", "Fails on demand", "Effectiveness", "Source", "Effect"],
        ([*(row.get(each, "") for each in shown), effect(row)] for row in csv_rows("barriers.csv")),
    )


def _columns() -> str:
    return "\n".join(
        f"### {layer}\n\n"
        + _table(
            ["Column", "Unit", "Other names"],
            (
                [f"`{column.name}`", column.unit or "", ", ".join(column.synonyms)]
                for column in schema.columns
                if not column.name.startswith("other_")  # the reader fills these itself
            ),
        )
        for layer, schema in SCHEMAS.items()
    )


def _criteria() -> str:
    parts = []
    for name, criteria in built_in_criteria().items():
        parts.append(f"### {name}\n\n{criteria.source} ({criteria.edition}). {criteria.note}\n")
        if fn := criteria.fn:
            line = f"{fn.per_year_at_one:g} / N^{fn.slope:g} a year, from {fn.from_n:g} deaths"
            parts.append(f"The FN line is {line}{'' if fn.confirmed else ' (unconfirmed)'}.\n")
        rows = (
            [rule, ", ".join(rule.uses + ("the site's boundary",) * rule.at_boundary), rule.verdict]
            for rule in criteria.rules
        )
        parts.append(_table(["Zone", "Limits", "Verdict"], rows))
    return "\n".join(parts)


def _codes() -> str:
    return "\n".join(
        f"### {name}\n\n{code.name}: {code.note}.\n\n"
        + _table(
            ["Subject", "Rule", "Source", "Status"],
            (
                [f"`{c.subject}`", c.text, c.source, "confirmed" if c.confirmed else "unconfirmed"]
                for c in code.clauses
            ),
        )
        for name, code in layout_codes().items()
    )


def _prices() -> str:
    parts = toml_table("protection.toml")["parts"].items()
    return _table(
        ["Part", "Price", "System", "Source"],
        ([f"`{name}`", part["price"], part["system"], part["source"]] for name, part in parts),
    )


def _commands() -> str:
    parts = []
    for name, command in main.commands.items():
        context = click.Context(command, info_name=f"gisrisk {name}", terminal_width=88)
        parts.append(f"### {name}\n\n```text\n{command.get_help(context)}\n```\n")
    return "\n".join(parts)


_BURNING = ("burning_rate_kg_m2_s", "heat_of_combustion_kj_kg", "density_kg_m3")
_TABLES = {
    "barriers": _barriers,
    "codes": _codes,
    "columns": _columns,
    "commands": _commands,
    "criteria": _criteria,
    "models": lambda: _csv("models.csv", "subject", "used_with", "model", "source"),
    "prices": _prices,
    "products": lambda: _csv("fuels.csv", "name", "synonyms", *_BURNING, "source"),
}
