"""How we call a peer."""

import re
from typing import Annotated, Any, ClassVar, Literal, Self

from pydantic import AfterValidator, PlainValidator, SecretStr, ValidationInfo, model_validator
from yarl import URL

from datex_service.config.credentials import Credentials
from datex_service.config.tls import CallingTls
from datex_service.config.values import (
    Seconds,
    Secret,
    Section,
    Text,
    Url,
    read_secret,
    require_distinct,
)

_HEADER_NAME = re.compile(r"[!#$%&'*+.^_`|~0-9A-Za-z-]+")
_OUR_HEADERS = re.compile(
    r"host|connection|upgrade|expect|transfer-encoding|accept-encoding|soapaction"
    r"|content-(length|type|encoding)|if-(none-match|modified-since)"
    r"|webhook-(id|timestamp|signature)"
)


def _proxy(value: SecretStr) -> SecretStr:
    """No error quotes it, since it may hold a password."""
    try:
        url = URL(value.get_secret_value())
        is_usable = url.scheme in ("http", "https") and url.host and url.port
        if is_usable and url.path_qs == "/" and not url.fragment:
            return value
    except ValueError:
        pass
    raise ValueError(
        "must be http://HOST:PORT or https://HOST:PORT, with USER:PASSWORD@ before the host if the"
        " proxy needs them; percent-encode those two"
    )


def _headers(given: object) -> tuple[tuple[str, SecretStr], ...]:
    if not isinstance(given, dict):
        raise ValueError('must be a table, such as { X-Api-Key = "..." }')
    for name, value in given.items():
        if not _HEADER_NAME.fullmatch(name):
            raise ValueError("a header's name may have letters, digits and hyphens, but no spaces")
        if name.lower() == "proxy-authorization":
            raise ValueError("the proxy's credentials belong in the URL of `proxy`")
        if _OUR_HEADERS.fullmatch(name.lower()):
            raise ValueError(f"the node sets {name} itself")
        if not (
            isinstance(value, str) and value.strip() and value.isascii() and value.isprintable()
        ):
            raise ValueError(f"the value of {name} must be one line of ASCII text, and not empty")
    require_distinct("header", (name.lower() for name in given))
    return tuple((name, SecretStr(value.strip())) for name, value in sorted(given.items()))


def _headers_in_files(files: object, info: ValidationInfo) -> list[tuple[str, str]]:
    """One file of `Name: value` lines, or a table with a file for each header's value."""
    if isinstance(files, dict):
        return [(name, read_secret("headers_file", file, info)) for name, file in files.items()]
    found = []
    for number, line in enumerate(read_secret("headers_file", files, info).splitlines(), 1):
        name, colon, value = line.partition(":")
        if colon and _HEADER_NAME.fullmatch(name):
            found.append((name, value))
        elif line.strip():
            raise ValueError(f"line {number} of headers_file is not `Name: value`")
    if not found:
        raise ValueError("headers_file is empty")
    return found


class OAuth2(Section):
    """The client credentials grant of RFC 6749."""

    token_url: Url
    client_id: Text
    client_secret: Secret
    scope: Text | None = None
    # Where the id and the secret go: in Basic authentication, or in the form.
    client_auth: Literal["basic", "body"] = "basic"
    # With none, the peer's.
    tls: CallingTls | None = None


class CalledPeer(Section):
    # Whether a datex node at the other end would be called at its peer port.
    speaks_datex: ClassVar[bool] = True

    login: Credentials | None = None
    tls: CallingTls | None = None
    timeout: Seconds = 30
    proxy: Annotated[Secret, AfterValidator(_proxy)] | None = None
    headers: Annotated[tuple[tuple[str, SecretStr], ...], PlainValidator(_headers)] = ()
    oauth2: OAuth2 | None = None

    def authorizations(self) -> list[str]:
        """The keys that give an `Authorization` header."""
        given = {
            "login": self.login,
            "oauth2": self.oauth2,
            "headers": any(name.lower() == "authorization" for name, _ in self.headers),
        }
        return [key for key, value in given.items() if value]

    @model_validator(mode="before")
    @classmethod
    def _read_header_files(cls, data: Any, info: ValidationInfo) -> Any:
        if not isinstance(data, dict) or "headers_file" not in data:
            return data
        data = dict(data)
        read = _headers_in_files(data.pop("headers_file"), info)
        if isinstance(written := data.get("headers", {}), dict):
            require_distinct("header", [*written, *(name for name, _ in read)])
            data["headers"] = written | dict(read)
        return data

    @model_validator(mode="after")
    def _has_one_authorization(self) -> Self:
        if len(keys := self.authorizations()) > 1:
            raise ValueError(
                f"`{keys[0]}` and `{keys[1]}` would both set the Authorization header; give one"
            )
        return self
