"""Reads a TOML configuration, and the parts of it that both roles have."""

import ipaddress
import os
import re
import tomllib
from collections import Counter
from collections.abc import Iterable
from pathlib import Path
from typing import Annotated, Any, Literal, NamedTuple, Self, TypeVar
from urllib.parse import urlsplit
from zoneinfo import ZoneInfo

from pydantic import (
    AfterValidator,
    BaseModel,
    BeforeValidator,
    ConfigDict,
    Field,
    PlainValidator,
    SecretStr,
    ValidationError,
    ValidationInfo,
    model_validator,
)

from datex_codec.exchange import COUNTRIES, Identity
from datex_codec.feeds import FEEDS, UNFILTERED, Feed
from datex_service.errors import StartupError

_VARIABLE = re.compile(r"\$(\$?)\{(\w+)\}")


class Address(NamedTuple):
    host: str
    port: int

    def __str__(self) -> str:
        return f"[{self.host}]:{self.port}" if ":" in self.host else f"{self.host}:{self.port}"


def is_loopback(host: str) -> bool:
    try:
        return ipaddress.ip_address(host).is_loopback
    except ValueError:
        return host == "localhost"


def _address(value: object) -> Address:
    host, _, port = str(value).rpartition(":")
    if not host or not port.isascii() or not port.isdigit() or int(port) > 65535:
        raise ValueError(f"{value!r} is not HOST:PORT, such as 127.0.0.1:8080")
    return Address(host.strip("[]"), int(port))


def _not_a_flag(value: object) -> object:
    if isinstance(value, bool):
        raise ValueError("must be a number")
    return value


def _country(value: str) -> str:
    if value.lower() not in COUNTRIES:
        raise ValueError(f"{value!r} is not a DATEX II country code, such as 'it'")
    return value.lower()


def _plain(value: str) -> str:
    if not value or value != value.strip() or not value.isprintable():
        raise ValueError("must be printable text, not empty and with no spaces around it")
    return value


def _name(value: str) -> str:
    if set(_plain(value)) & set("/{}") or not value.strip("."):
        raise ValueError(f"{value!r} cannot be part of a URL: leave out / {{ and }}")
    return value


def checked_url(value: str) -> str:
    parts = urlsplit(_plain(value))
    if parts.username or parts.password:
        raise ValueError("credentials belong in `login`, not in the URL")
    if parts.scheme not in ("http", "https") or not parts.hostname or parts.port == 0:
        raise ValueError(f"{value!r} is not an http:// or https:// URL")
    return value


def _feed_name(name: str) -> str:
    if name not in FEEDS:
        raise ValueError(f"{name!r} is not a feed; the feeds are {', '.join(FEEDS)}")
    return name


def _feed_with_parts(name: str) -> str:
    if not FEEDS[_feed_name(name)].publication.has_parts:
        raise ValueError(f"{name} has no parts")
    return name


def _feeds(value: object) -> tuple[Feed, ...]:
    if not isinstance(value, list) or not value:
        raise ValueError("must be a list of one or more feed names")
    for name in value:
        _feed_name(str(name))
    require_distinct("feed", value)
    return tuple(feed for name, feed in FEEDS.items() if name in value)


def beside_the_configuration(path: Path, info: ValidationInfo) -> Path:
    folder: Path = info.context or Path.cwd()
    return folder / path.expanduser()


def _database(value: SecretStr) -> SecretStr:
    if not value.get_secret_value().startswith(("postgresql://", "postgres://")):
        raise ValueError("must be a postgresql:// URL")
    return value


def require_distinct(what: str, names: Iterable[object]) -> None:
    for name, count in Counter(names).items():
        if count > 1:
            raise ValueError(f"the {what} {str(name)!r} is given twice")


Seconds = Annotated[float, Field(gt=0, le=10**9), BeforeValidator(_not_a_flag)]
Count = Annotated[int, Field(gt=0, lt=2**62), BeforeValidator(_not_a_flag)]
Name = Annotated[str, Field(max_length=100), AfterValidator(_name)]
Country = Annotated[str, AfterValidator(_country)]
Url = Annotated[str, Field(max_length=1024), AfterValidator(checked_url)]
Listen = Annotated[Address, PlainValidator(_address)]
Feeds = Annotated[tuple[Feed, ...], PlainValidator(_feeds)]
FeedName = Annotated[str, AfterValidator(_feed_name)]
FeedWithParts = Annotated[str, AfterValidator(_feed_with_parts)]
Text = Annotated[str, Field(max_length=1024), AfterValidator(_plain)]
File = Annotated[Path, AfterValidator(beside_the_configuration)]
Secret = Annotated[SecretStr, Field(min_length=1)]

EVERY_UNFILTERED_FEED = tuple(UNFILTERED.values())


class Section(BaseModel):
    model_config = ConfigDict(extra="forbid", frozen=True, hide_input_in_errors=True)

    @model_validator(mode="before")
    @classmethod
    def _read_secret_files(cls, data: Any, info: ValidationInfo) -> Any:
        """`password_file = PATH` stands for `password`, and so for every secret."""
        if not isinstance(data, dict):
            return data
        data = dict(data)
        for key in ("password", "admin_token", "database"):
            if key in cls.model_fields and (name := data.pop(f"{key}_file", None)) is not None:
                if key in data:
                    raise ValueError(f"give {key} or {key}_file, not both")
                path = beside_the_configuration(Path(str(name)), info)
                try:
                    data[key] = path.read_text("utf-8-sig").rstrip("\r\n")
                except (OSError, UnicodeError) as error:
                    raise ValueError(f"{key}_file cannot be read: {error}") from None
        return data


class Credentials(Section):
    username: Text
    password: Secret

    @model_validator(mode="after")
    def _fits_basic_authentication(self) -> Self:
        if ":" in self.username:
            raise ValueError("Basic authentication allows no colon in the username")
        return self


class Party(Section):
    country: Country
    id: Text

    @property
    def identity(self) -> Identity:
        return Identity(self.country, self.id)


class NodeSettings(Party):
    database: Annotated[SecretStr, AfterValidator(_database)] | None = None
    data_dir: File = Field(Path("datex-data"), validate_default=True)
    listen: Listen = Address("127.0.0.1", 8080)
    admin_listen: Listen = Address("127.0.0.1", 8081)
    admin_token: Secret | None = None
    schema_file: File | None = Field(None, alias="schema")
    validation: Literal["warn", "strict"] = "warn"
    timezone: ZoneInfo = ZoneInfo("Europe/Rome")
    max_document_bytes: Count = 512 * 2**20
    extensions: bool = True
    log_level: Literal["debug", "info", "warning", "error"] = "info"

    @model_validator(mode="after")
    def _is_consistent(self) -> Self:
        if self.admin_token is None and not is_loopback(self.admin_listen.host):
            raise ValueError("admin_token is required unless admin_listen is a loopback address")
        if self.validation == "strict" and self.schema_file is None:
            raise ValueError('validation = "strict" needs a schema')
        if self.listen == self.admin_listen and self.listen.port:
            raise ValueError("listen and admin_listen must differ")
        return self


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
    raise StartupError(f"{path}: {problem}")


def load(path: Path, model: type[S]) -> S:
    """Raises `StartupError`, naming each key that is unknown or has a bad value."""
    try:
        return model.model_validate(read(path), context=path.parent.resolve())
    except ValidationError as error:
        raise StartupError("\n".join(f"{path}: {each}" for each in findings(error))) from None


def findings(error: ValidationError) -> list[str]:
    """Each as `key: cause`, with no value in it: that could be a secret."""
    found = ((_key(each["loc"]), _explain(each["type"], each["msg"])) for each in error.errors())
    return [f"{key}: {cause}" if key else cause for key, cause in found]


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
