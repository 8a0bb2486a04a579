"""Config files: TOML with a table for each stage, whose keys are that stage's flags."""

import tomllib
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, fields
from pathlib import Path
from typing import Any, TypeVar, get_origin

from pydantic import TypeAdapter, ValidationError

from solar_cli.errors import UsageError, listing, suggestion
from solar_cli.formats import limits
from solar_cli.formats.clock_choice import is_clock_file
from solar_cli.formats.text import TextFile
from solar_cli.settings import analysis
from solar_cli.settings.checks import AUTO, Settings, split_list
from solar_cli.settings.data import FetchSettings, ImportSettings

Kind = TypeVar("Kind", bound=Settings)

_PATH_KEYS = ("files", "samples", "annotation", "gene_sets", "cells", "exclude", "gold_standard", "clocks")
_NOT_PATHS = {"cells": ("blood", "blood12"), "exclude": analysis.EXCLUDE_WORDS, "annotation": (str(AUTO),)}
_TABLES = (
    *("fetch", "import", "clocks", "associate", "ewas"),
    *("fit", "rank_cpgs", "enrich", "bootstrap", "validate", "compare"),
)
_REPEATABLE = ("associate", "ewas", "fit", "compare")


@dataclass(frozen=True)
class Pipeline:
    data: FetchSettings | ImportSettings | None
    clocks: analysis.ClockSettings
    associations: list[analysis.AssociateSettings]
    ewas: list[analysis.EwasSettings]
    fits: list[analysis.FitSettings]
    ranking: analysis.RankSettings
    enrich: analysis.EnrichSettings
    bootstrap: analysis.BootstrapSettings | None
    validate: analysis.ValidateSettings | None
    comparisons: list[analysis.CompareSettings]
    study: Path | None = None


def read_toml(path: Path, keys: Sequence[str]) -> dict[str, Any]:
    try:
        content = tomllib.loads("\n".join(TextFile(path, most=limits.MAX_WHOLE_FILE_BYTES).lines()))
    except tomllib.TOMLDecodeError as error:
        raise UsageError(f"{path} is not valid TOML: {error}.") from None
    return _known(content, keys, str(path))


def _known(table: Any, keys: Sequence[str], where: str) -> dict[str, Any]:
    if not isinstance(table, dict):
        raise UsageError(f"{where} must be one table of keys and values.")
    plain = {key.replace("-", "_"): value for key, value in table.items()}
    for key in plain:
        if key not in keys:
            raise UsageError(f"Unknown key '{key}' in {where}.{suggestion(key, keys)} The keys: {listing(keys, 30)}.")
    return plain


def build(kind: type[Kind], table: Any, where: str, folder: Path, overrides: Mapping[str, Any] | None = None) -> Kind:
    """Paths in the file are relative to ``folder``; those in ``overrides`` stay as typed."""
    types = {item.name: item.type for item in fields(kind)}  # type: ignore[arg-type]
    own, typed = _known(table, list(types), where), _known(dict(overrides or {}), list(types), f"--set for {where}")
    values = {}
    for key, value in (own | typed).items():
        if get_origin(types[key]) is tuple and not isinstance(value, list | tuple):
            value = split_list(value) if isinstance(value, str) and key != "files" else [value]
        if isinstance(value, bool) and types[key] is not bool:
            raise UsageError(f"{where}: {key} cannot be {str(value).lower()}.")
        values[key] = _placed(key, value, Path.cwd() if key in typed else folder) if key in _PATH_KEYS else value
    try:
        return TypeAdapter(kind).validate_python(values)
    except ValidationError as error:
        first = error.errors()[0]
        reason = first["msg"].removeprefix("Value error, ")
        problem = f"{first['loc'][0]} = {first['input']!r}: {reason}." if first["loc"] else reason
        raise UsageError(f"{where}: {problem}") from None


def _placed(key: str, value: Any, folder: Path) -> Any:
    if isinstance(value, list | tuple):
        return [_placed(key, item, folder) for item in value]
    if not isinstance(value, str) or value in _NOT_PATHS.get(key, ()):
        return value
    if key == "clocks" and not is_clock_file(value):
        return value
    return str((folder / Path(value).expanduser()).resolve())


def parse_assignments(assignments: Sequence[str]) -> dict[str, dict[str, Any]]:
    """``fit.rank=3`` as ``{"fit": {"rank": 3}}``."""
    tables: dict[str, dict[str, Any]] = {}
    for assignment in assignments:
        target, equals, text = assignment.partition("=")
        table, dot, key = target.strip().partition(".")
        if not (equals and dot):
            raise UsageError(f"--set takes TABLE.KEY=VALUE, as in fit.rank=3, not '{assignment}'.")
        try:
            value = tomllib.loads(f"value = {text}")["value"]
        except tomllib.TOMLDecodeError:
            value = text
        tables.setdefault(table, {})[key] = value
    return _known(tables, _TABLES, "--set")


def read_pipeline(path: Path, assignments: Sequence[str] = (), base_url: str | None = None) -> Pipeline:
    content, overrides = read_toml(path, ("study", *_TABLES)), parse_assignments(assignments)
    if base_url:
        overrides.setdefault("import" if "import" in content else "fetch", {})["base_url"] = base_url
    present = set(content) | set(overrides)
    if {"fetch", "import"} <= present:
        raise UsageError(
            f"{path} would both fetch and import. Keep one of [fetch] and [import], and its options alone."
        )

    def each(kind: type[Kind], name: str) -> list[Kind]:
        tables = content.get(name, {})
        tables = tables if isinstance(tables, list) and name in _REPEATABLE else [tables]
        return [build(kind, table, f"[{name}] of {path}", path.parent, overrides.get(name)) for table in tables]

    def if_present(kind: type[Kind], name: str) -> list[Kind]:
        return each(kind, name) if name in present else []

    data: list[FetchSettings | ImportSettings] = [
        *if_present(FetchSettings, "fetch"),
        *if_present(ImportSettings, "import"),
    ]
    fits = if_present(analysis.FitSettings, "fit")
    ewas = if_present(analysis.EwasSettings, "ewas")
    for name, outcomes in (("fit", [one.outcome for one in fits]), ("ewas", [one.outcome for one in ewas])):
        if not all(outcomes):
            raise UsageError(f'Every [[{name}]] of {path} needs an outcome, as in outcome = "horvath".')
    associations = if_present(analysis.AssociateSettings, "associate")
    if not all(one.exposure for one in associations):
        raise UsageError(f'Every [[associate]] of {path} needs an exposure, as in exposure = "smoking".')
    if not isinstance(content.get("study", ""), str):
        raise UsageError(f'study in {path} must be a folder, as in study = "my-study".')
    return Pipeline(
        data=next(iter(data), None),
        clocks=each(analysis.ClockSettings, "clocks")[0],
        associations=associations,
        ewas=ewas,
        fits=fits,
        ranking=each(analysis.RankSettings, "rank_cpgs")[0],
        enrich=each(analysis.EnrichSettings, "enrich")[0],
        bootstrap=next(iter(if_present(analysis.BootstrapSettings, "bootstrap")), None),
        validate=next(iter(if_present(analysis.ValidateSettings, "validate")), None),
        comparisons=if_present(analysis.CompareSettings, "compare"),
        study=path.parent / Path(content["study"]).expanduser() if "study" in content else None,
    )
