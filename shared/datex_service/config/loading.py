"""Reads a TOML configuration, and says plainly what is wrong with it."""

import os
import re
import tomllib
from pathlib import Path
from typing import Any, TypeVar

from pydantic import ValidationError
from pydantic_core import ErrorDetails

from datex_service.config.values import Section
from datex_service.errors import StartupError

_VARIABLE = re.compile(r"\$(\$?)\{(\w+)\}")

S = TypeVar("S", bound=Section)


def read(path: Path) -> dict[str, Any]:
    try:
        raw = path.read_bytes()
        # Notepad and PowerShell put a byte-order mark first.
        text = raw.decode("utf-16" if raw[:2] in (b"\xff\xfe", b"\xfe\xff") else "utf-8-sig")
        return {key: _expand(value, (key,)) for key, value in tomllib.loads(text).items()}
    except OSError as error:
        problem = error.strerror
    except UnicodeDecodeError as error:
        line = error.object.count(b"\n", 0, error.start) + 1
        problem = f"line {line} is not UTF-8; save the file as UTF-8"
    except ValueError as error:
        problem = str(error)
        if problem.startswith(("Cannot declare", "Cannot overwrite")):
            problem += "; a table that repeats has double brackets each time, such as [[clients]]"
    raise StartupError(f"{path}: {problem}")


def load(path: Path, model: type[S]) -> S:
    """Raises `StartupError`, naming each key that is unknown or has a bad value."""
    try:
        return model.model_validate(read(path), context=path.parent.resolve())
    except ValidationError as error:
        found = (_finding(each, _wrong_brackets(each)) for each in error.errors())
        raise StartupError("\n".join(f"{path}: {each}" for each in found)) from None


def findings(error: ValidationError) -> list[str]:
    """Each as `key: cause`, with no value in it: that could be a secret."""
    return [_finding(each) for each in error.errors()]


def _finding(error: ErrorDetails, cause: str | None = None) -> str:
    key, cause = _key(error["loc"]), cause or _explain(error["type"], error["msg"])
    return f"{key}: {cause}" if key else cause


def _wrong_brackets(error: ErrorDetails) -> str | None:
    table = ".".join(step for step in error["loc"] if isinstance(step, str))
    match error["type"], error["input"]:
        case "tuple_type", dict():
            return f"this is a list of tables: write [[{table}]], and not [{table}]"
        case "tuple_type", _:
            return "must be a list, in square brackets"
        case "model_type", [dict(), *_]:
            return f"this is one table: write [{table}], and not [[{table}]]"
    return None


def _expand(value: object, location: tuple[int | str, ...]) -> object:
    """Put environment variables in place of `${NAME}`; `$${NAME}` stands for that text itself."""
    if isinstance(value, dict):
        return {key: _expand(each, (*location, key)) for key, each in value.items()}
    if isinstance(value, list):
        return [_expand(each, (*location, index)) for index, each in enumerate(value)]
    if not isinstance(value, str):
        return value

    def substitute(match: re.Match[str]) -> str:
        if match[1]:
            return match[0][1:]
        if match[2] not in os.environ:
            raise ValueError(f"{_key(location)}: the environment variable {match[2]} is not set")
        return os.environ[match[2]]

    return _VARIABLE.sub(substitute, value)


def _key(location: tuple[int | str, ...]) -> str:
    return "".join(f"[{s}]" if isinstance(s, int) else f".{s}" for s in location).lstrip(".")


def _explain(kind: str, message: str) -> str:
    known = {"extra_forbidden": "unknown key", "missing": "this key is required"}
    return known.get(kind, message.removeprefix("Value error, "))
