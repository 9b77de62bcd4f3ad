"""The kinds of value that a configuration holds, and the base of its tables."""

import ipaddress
from collections import Counter
from collections.abc import Iterable
from pathlib import Path
from typing import Annotated, Any, NamedTuple
from urllib.parse import urlsplit

from pydantic import (
    AfterValidator,
    BaseModel,
    BeforeValidator,
    ConfigDict,
    Field,
    PlainValidator,
    SecretStr,
    ValidationInfo,
    model_validator,
)

from datex_codec.geo import reference_systems
from datex_codec.model.feeds import FEEDS, UNFILTERED, Feed
from datex_codec.wire.exchange import COUNTRIES
from datex_service import masking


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
    _plain(value)
    try:
        parts = urlsplit(value)
        has_login = bool(parts.username or parts.password)
        is_usable = parts.scheme in ("http", "https") and parts.hostname and parts.port != 0
    except ValueError:  # it would quote what may be the start of a password
        raise ValueError("the URL's host or port is not valid") from None
    if has_login:
        raise ValueError("credentials belong in `login`, not in the URL")
    if not is_usable:
        raise ValueError(f"{masking.shown(value)!r} is not an http:// or https:// URL")
    return value


def _crs(value: str) -> str:
    if reference_systems.named(_plain(value)) is None:
        raise ValueError(
            f"{value!r} is not a known reference system: give its EPSG code, such as 'EPSG:7791'"
            " for RDN2008 / UTM zone 32N"
        )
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


def read_secret(key: str, file: object, info: ValidationInfo) -> str:
    try:
        return beside_the_configuration(Path(str(file)), info).read_text("utf-8-sig").rstrip("\r\n")
    except (OSError, UnicodeError) as error:
        raise ValueError(f"{key} cannot be read: {error}") from None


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
Crs = Annotated[str, Field(max_length=100), AfterValidator(_crs)]
File = Annotated[Path, AfterValidator(beside_the_configuration)]
Secret = Annotated[SecretStr, Field(min_length=1)]

EVERY_UNFILTERED_FEED = tuple(UNFILTERED.values())
_SECRETS = ("password", "admin_token", "database", "secret", "token", "client_secret", "proxy")


class Section(BaseModel):
    model_config = ConfigDict(extra="forbid", frozen=True, hide_input_in_errors=True)

    @model_validator(mode="before")
    @classmethod
    def _read_secret_files(cls, data: Any, info: ValidationInfo) -> Any:
        """`password_file = PATH` stands for `password`, and so for every secret."""
        if not isinstance(data, dict):
            return data
        data = dict(data)
        for key in _SECRETS:
            if key in cls.model_fields and (name := data.pop(f"{key}_file", None)) is not None:
                if key in data:
                    raise ValueError(f"give {key} or {key}_file, not both")
                data[key] = read_secret(f"{key}_file", name, info)
        return data
