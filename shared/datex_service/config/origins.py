"""The addresses by which others know a node, and the origins of web pages."""

from typing import Annotated
from urllib.parse import urlsplit

from pydantic import AfterValidator
from yarl import URL

from datex_service.config.values import Text

ANY_ORIGIN = "*"


def origin_of(url: str) -> str:
    """As a browser writes it in `Origin`."""
    return str(URL(url).origin())


def _public_url(value: str) -> str:
    parts = urlsplit(value)
    if parts.scheme not in ("http", "https") or not parts.hostname or parts.port == 0:
        raise ValueError("must be an http:// or https:// URL")
    if "@" in parts.netloc or set(value) & set("?# "):
        raise ValueError("must have no credentials, query, fragment or space")
    return str(URL(value)).rstrip("/")


def _origin(value: str) -> str:
    if value == ANY_ORIGIN:
        return value
    if "*" in value or urlsplit(_public_url(value)).path:
        raise ValueError("must be an origin, such as https://maps.example, with no path and no *")
    return origin_of(value)


PublicUrl = Annotated[Text, AfterValidator(_public_url)]
Origin = Annotated[Text, AfterValidator(_origin)]
