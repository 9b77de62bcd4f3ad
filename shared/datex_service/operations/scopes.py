"""The scope that a token needs for each route of the admin port."""

from datex_codec.flat.rows import RowKind
from datex_service.config.credentials import Scope

READING = ("GET", "HEAD")
_PUBLISHING = {
    f"/api/v1/{name}" for name in ("publications", "situations/{id}", "feedback", *RowKind)
}


def needed(method: str, route: str) -> Scope:
    """`route` is written as in the OpenAPI document."""
    if method.upper() in READING:
        return Scope.READ
    return Scope.PUBLISH if route in _PUBLISHING else Scope.OPERATE
