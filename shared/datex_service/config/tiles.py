"""The URL of the map's tiles: the one thing that the console may load from elsewhere."""

import re
from typing import Annotated

from pydantic import AfterValidator, Field

# The origin goes into a Content-Security-Policy, so it may hold nothing but a host and a port.
_URL = re.compile(
    r"(?P<origin>https?://(?:\{s\}\.)?[A-Za-z0-9-]+(?:\.[A-Za-z0-9-]+)*(?::[0-9]{1,5})?)[/?]\S*"
)


def origin(url: str) -> str:
    if not (found := _URL.fullmatch(url)):
        raise ValueError("must be an http:// or https:// URL with a host name or an IPv4 address")
    return found["origin"].replace("{s}", "*")


def _checked(url: str) -> str:
    origin(url)
    fields = {name.replace("-y", "y") for name in re.findall(r"\{(.*?)\}", url)}
    if fields - {"s", "r"} != {"z", "x", "y"}:
        raise ValueError("must have {z}, {x} and {y} or {-y}, and besides them only {s} and {r}")
    return url


TileUrl = Annotated[str, Field(max_length=1024), AfterValidator(_checked)]
