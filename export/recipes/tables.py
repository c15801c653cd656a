"""TOML tables read into frozen settings, with errors that name the key and what it may be."""

import dataclasses
import importlib
import math
import pkgutil
import typing
from collections.abc import Mapping
from types import ModuleType, UnionType
from typing import Any, TypeVar

from edge.errors import SettingsError

Settings = TypeVar("Settings")

_KINDS = {int: "a whole number", float: "a number", bool: "true or false", str: "text"}


def require(settings: object, name: str, holds: bool, allowed: str) -> None:
    if not holds:
        raise SettingsError(f"{name} must be {allowed}, got {getattr(settings, name)!r}")


def read_table(kind: type[Settings], table: object, prefix: str = "") -> Settings:
    """Make the dataclass `kind` from a table, whose keys are named in errors after `prefix`."""
    if not isinstance(table, Mapping):
        raise SettingsError(f"{prefix.rstrip('.')} must be a table, got {table!r}")
    hints = typing.get_type_hints(kind)
    for key in table:
        if key not in hints:
            raise SettingsError(f"{prefix}{key} is no setting; there are: {', '.join(hints) or 'none'}")
    values = {key: _read_value(hints[key], value, prefix + key) for key, value in table.items()}
    try:
        return kind(**values)
    except SettingsError as error:
        raise SettingsError(f"{prefix}{error}") from None


def load_part(package: str, role: str, table: Mapping[str, Any]) -> tuple[ModuleType, Any]:
    """Return the module of `package` that the table's `name` picks, and its `Settings` made of the other keys."""
    options = dict(table)
    name = options.pop("name", None)
    modules = pkgutil.iter_modules(importlib.import_module(package).__path__)
    names = [module.name.replace("_", "-") for module in modules if module.name != "base" and module.name[0] != "_"]
    if name not in names:
        raise SettingsError(f"{role}.name must be one of {', '.join(names)}, got {name!r}")
    module = importlib.import_module(f"{package}.{name.replace('-', '_')}")
    return module, read_table(module.Settings, options, f"{role}.")


def _read_value(hint: Any, value: Any, key: str) -> Any:
    origin, arguments = typing.get_origin(hint), typing.get_args(hint)
    if origin is UnionType:
        # TOML has no null, so an empty list or text switches an optional setting off.
        return None if value in (None, [], "") else _read_value(arguments[0], value, key)
    if isinstance(hint, type) and dataclasses.is_dataclass(hint):
        return read_table(hint, value, f"{key}.")
    if origin is dict:
        if not isinstance(value, Mapping):
            raise SettingsError(f"{key} must be a table, got {value!r}")
        return dict(value)
    if origin is tuple:
        any_length = arguments[-1] is ...
        if not isinstance(value, list | tuple) or not (any_length or len(value) == len(arguments)):
            raise SettingsError(f"{key} must be a list{'' if any_length else f' of {len(arguments)}'}, got {value!r}")
        return tuple(_read_value(arguments[0], item, key) for item in value)
    if hint is float and type(value) in (int, float) and math.isfinite(value):
        return float(value)
    if type(value) is not hint or hint is float:
        raise SettingsError(f"{key} must be {_KINDS[hint]}, got {value!r}")
    return value
