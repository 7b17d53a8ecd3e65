"""Reading TOML into typed sections, with errors that name the file, the key and the remedy."""

import os
import re
import tomllib
from collections.abc import Mapping
from pathlib import Path
from typing import Any, TypeVar

import msgspec
from msgspec import inspect

from rsud.config.schema import Config
from rsud.errors import InputError, suggest
from rsud.files.text import read_text

T = TypeVar("T")
_PREFIX = "RSUD_"
_LARGEST = 4_000_000  # bytes


def load_config(path: Path, environ: Mapping[str, str] = os.environ) -> Config:
    table = read_toml(path)
    overridden = _override(table, environ)
    return typed(table, Config, path, overridden)


def default_config(environ: Mapping[str, str] = os.environ) -> Config:
    """For a command that needs no sites, and was given no file."""
    table: dict[str, Any] = {"sites": os.devnull}
    overridden = _override(table, environ)
    return typed(table, Config, Path("the environment"), overridden)


def read_toml(path: Path) -> dict[str, Any]:
    if path.is_file() and path.stat().st_size > _LARGEST:
        raise InputError(f"{path}: it is over {_LARGEST // 10**6} MB: is this the configuration file?")
    try:
        return tomllib.loads(read_text(path))
    except (tomllib.TOMLDecodeError, RecursionError) as error:
        raise InputError(
            f"{path}: not valid TOML: {error}: write key = value, with text in straight quotes "
            "(single ones around backslashes) and a point in numbers"
        ) from error


def typed(table: dict[str, Any], kind: type[T], path: Path, overridden: Mapping[str, str] = {}) -> T:
    """The table as a `kind`. `overridden` names the variable behind each key that is not the file's."""
    try:
        return msgspec.convert(_prepared(table, inspect.type_info(kind), "", path), kind)
    except msgspec.ValidationError as error:
        cause, _, place = str(error).partition(" - at `")
        key = place.rstrip("`").removeprefix("$").removeprefix(".")
        raise InputError(
            f"{overridden.get(key, path)}: {key + ': ' if key else ''}{_plain(cause)}"
        ) from error


def _prepared(value: Any, kind: inspect.Type, key: str, path: Path) -> Any:
    """The value with its paths made absolute. Unknown keys and choices are refused here, with a hint."""

    def refuse(place: str, cause: str) -> msgspec.ValidationError:
        return msgspec.ValidationError(f"{cause} - at `{place}`")

    match kind:
        case inspect.UnionType():
            return _prepared(value, kind.types[0], key, path)
        case inspect.Metadata() if isinstance(value, str) and value:  # only paths have a description
            if any(character < " " for character in value):
                raise refuse(key, f"{value!r} holds a control character: put a path with \\ in single quotes")
            return str(path.absolute().parent / os.path.expanduser(value))  # noqa: PTH111  # Path's can raise
        case inspect.LiteralType() if value not in kind.values:
            raise refuse(key, f"{value!r} is no choice: {suggest(str(value).lower(), map(str, kind.values))}")
        case inspect.ListType() if isinstance(value, list):
            return [_prepared(item, kind.item_type, f"{key}[{n}]", path) for n, item in enumerate(value)]
        case inspect.ListType() if isinstance(value, dict):
            raise refuse(key, f"it is a list: start each entry with [[{key.lstrip('.')}]]")
        case inspect.DictType() if isinstance(value, dict):
            value = {n: _prepared(item, kind.value_type, f"{key}.{n}", path) for n, item in value.items()}
            for name, item in value.items():  # one by one, or msgspec would write [...] for the name
                try:
                    msgspec.convert(item, getattr(kind.value_type, "cls", Any))
                except msgspec.ValidationError as error:
                    cause, _, place = str(error).partition(" - at `$")
                    raise refuse(f"{key}.{name}{place.rstrip('`')}", cause) from error
        case inspect.StructType() if isinstance(value, dict):
            fields = {field.encode_name: field.type for field in kind.fields}
            for name in value.keys() - fields.keys():
                raise refuse(f"{key}.{name}", f"unknown key: {_hint(name, fields)}")
            return {
                name: _prepared(item, fields[name], f"{key}.{name}", path) for name, item in value.items()
            }
    return value


def _hint(name: str, fields: dict[str, inspect.Type]) -> str:
    for section in inspect.type_info(Config).fields:  # type: ignore[attr-defined]
        if section.name == name:
            return "move it to the top of the file, above the first [section]"
        if name in (field.name for field in getattr(section.type, "fields", ())):
            return f"it belongs under [{section.name}]"
    return "put the secret in a file, and set password_file" if name == "password" else suggest(name, fields)


def _plain(cause: str) -> str:
    """msgspec's message, in a user's words."""
    if missing := re.fullmatch(r"Object missing required field `(.*)`", cause):
        return f"the key {missing[1]} is missing: add it"
    words = {"float": "a number", "int": "a whole number", "str": "text", "bool": "true or false"}
    words |= {"object": "a [section]", "array": "a [list]"}
    cause = re.sub(r"`(\w+)(?: \| null)?`", lambda found: words.get(found[1], found[1]), cause)
    return cause.replace("Expected", "expected", 1) + ": correct the value" * cause.startswith("Expected")


def _override(table: dict[str, Any], environ: Mapping[str, str]) -> dict[str, str]:
    """Apply the RSUD_SECTION__KEY variables, and return the variable behind each key."""
    overridden = {}
    for variable, text in environ.items():
        *sections, name = variable.removeprefix(_PREFIX).lower().split("__")
        if not variable.startswith(_PREFIX) or not (sections or name in Config.__struct_fields__):
            continue
        inner, kind = table, inspect.type_info(Config)
        for depth, section in enumerate(sections):
            inner, kind = inner.setdefault(section, {}), _member(kind, section)
            if not isinstance(inner, dict):
                raise InputError(f"{variable}: {section} is not a section: unset the variable")
            if not inner:
                overridden[".".join(sections[: depth + 1])] = variable
        inner[name] = _parsed(text, _member(kind, name))
        overridden[".".join([*sections, name])] = variable
    return overridden


def _member(kind: inspect.Type, name: str) -> inspect.Type:
    if isinstance(kind, inspect.DictType):
        return kind.value_type
    return next(
        (field.type for field in getattr(kind, "fields", ()) if field.name == name), inspect.AnyType()
    )


def _parsed(text: str, kind: inspect.Type) -> object:
    """A variable's text as a value of this kind. Text that is none stays text, and is refused later."""
    kind = kind.types[0] if isinstance(kind, inspect.UnionType) else kind
    if isinstance(kind, inspect.StrType | inspect.Metadata):
        return text
    literal = text.lower() if isinstance(kind, inspect.BoolType) else text
    try:
        return tomllib.loads(f"value = {literal}")["value"]
    except tomllib.TOMLDecodeError:
        return text
