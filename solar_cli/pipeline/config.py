"""Config files: TOML with a table for each stage, whose keys are that stage's flags."""

import tomllib
from collections.abc import Mapping, Sequence
from dataclasses import fields
from pathlib import Path
from typing import Any, TypeVar, get_origin

from pydantic import TypeAdapter, ValidationError

from solar_cli import resources
from solar_cli.errors import SolarError, UsageError, listing, suggestion
from solar_cli.formats import limits
from solar_cli.formats.text import TextFile
from solar_cli.settings import WHOLE_ITEMS, Settings, split_list
from solar_cli.stages import STAGES

Kind = TypeVar("Kind", bound=Settings)
_CONFIGS = Path("configs")
_TABLES = {entry.name: entry.tables for entry in STAGES if entry.tables != "none"}


def shipped_configs() -> dict[str, Path]:
    """A wheel has them among its resources, and a clone beside the package."""
    folders = (resources.FOLDER / "configs", resources.FOLDER.parents[1] / "configs")
    folder = next(filter(Path.is_dir, folders), folders[0])
    return {path.stem: path for path in sorted(folder.glob("*.toml"))}


def find_config(given: Path) -> Path:
    """The user's own file; or else the shipped one, as gusto, gusto.toml or configs/gusto.toml."""
    if given.exists() and not given.is_dir():
        return given
    name, shipped = given.name.removesuffix(".toml"), shipped_configs()
    if name in shipped and given.parent in (Path(), _CONFIGS):
        return shipped[name]
    raise SolarError(
        f"The config {given} does not exist.{suggestion(name, shipped)} Give a TOML file, or one that comes with "
        f"solar: {listing(shipped, 12)}."
    )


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
            value = split_list(value) if isinstance(value, str) and key not in WHOLE_ITEMS else [value]
        if isinstance(value, bool) and types[key] is not bool:
            raise UsageError(f"{where}: {key} cannot be {str(value).lower()}.")
        values[key] = _placed(kind, key, value, Path.cwd() if key in typed else folder)
    try:
        return TypeAdapter(kind).validate_python(values)
    except ValidationError as error:
        first = error.errors()[0]
        reason = first["msg"].removeprefix("Value error, ")
        problem = f"{first['loc'][0]} = {first['input']!r}: {reason}." if first["loc"] else reason
        raise UsageError(f"{where}: {problem}") from None


def _placed(kind: type[Settings], key: str, value: Any, folder: Path) -> Any:
    if isinstance(value, list | tuple):
        return [_placed(kind, key, item, folder) for item in value]
    if isinstance(value, str) and kind.names_a_file(key, value):
        return str((folder / Path(value).expanduser()).resolve())
    return value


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
    return _known(tables, list(_TABLES), "--set")


class ConfigFile:
    def __init__(self, path: Path, assignments: Sequence[str] = (), base_url: str | None = None) -> None:
        self._path = find_config(path)
        # A shipped config means the user's files, as it would if they had a copy of its folder.
        self._folder = path.parent if self._path == path else _CONFIGS
        self._content = read_toml(self._path, ("study", *_TABLES))
        self._overrides = parse_assignments(assignments)
        if base_url:
            self._overrides.setdefault("import" if "import" in self._content else "fetch", {})["base_url"] = base_url

    @property
    def study(self) -> Path | None:
        folder = self._content.get("study")
        if folder is not None and not isinstance(folder, str):
            raise UsageError(f'study in {self._path} must be a folder, as in study = "my-study".')
        return None if folder is None else self._folder / Path(folder).expanduser()

    def tables(self, name: str, kind: type[Kind], *, always: bool = False, needs: str | None = None) -> list[Kind]:
        if not (always or name in self._content or name in self._overrides):
            return []
        tables = self._content.get(name, {})
        tables = tables if isinstance(tables, list) and _TABLES[name] == "many" else [tables]
        where = f"[{name}] of {self._path}"
        found = [build(kind, table, where, self._folder, self._overrides.get(name)) for table in tables]
        if needs and not all(getattr(settings, needs) for settings in found):
            raise UsageError(f'Every [[{name}]] of {self._path} needs an {needs}, as in {needs} = "smoking".')
        return found
