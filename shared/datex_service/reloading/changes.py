"""What a new configuration changes, and what it cannot."""

from typing import Any, TypeVar

from pydantic import ValidationError

from datex_service.config import loading
from datex_service.config.called import CalledPeer
from datex_service.config.settings import CallingPeer, NodeSettings
from datex_service.config.values import Section
from datex_service.errors import StartupError

S = TypeVar("S", bound=Section)

# Any other key of `[node]` must take effect in a reload.
NEED_A_RESTART = (
    *("country", "id", "database", "data_dir", "listen", "admin_listen", "takeover", "log_level"),
    *("schema_file", "validation", "timezone", "extensions", "immediate_danger"),
    *("max_document_bytes", "max_depth", "max_elements", "max_large_bodies", "body_timeout"),
    *("retention", "retention_bytes", "ending_retention", "history"),
    *("source_timeout", "expire_after", "default_parts"),
)
# These need one only to be turned on or off.
_SWITCHES = ("tls", "admin_tls")
# Only a peer's caller and the routes read these. Its `timeout` has other readers too.
_ACCESS = {*CalledPeer.model_fields, *CallingPeer.model_fields} - {"name", "timeout"}


def basis(peer: Section, *ignored: str) -> dict[str, Any]:
    """All that a peer's work depends on. New credentials leave it the same."""
    return {key: value for key, value in peer if key not in _ACCESS and key not in ignored}


def possible(wanted: S, running: NodeSettings) -> tuple[S, list[str]]:
    """The configuration with the running value of each key that cannot change, and those keys.

    Raises `StartupError` if the rest does not fit those values.
    """
    node, fields = dict(wanted)["node"], type(running).model_fields
    kept = {
        key: value
        for key, value in running
        if (key in NEED_A_RESTART and getattr(node, key) != value)
        or (key in _SWITCHES and (getattr(node, key) is None) != (value is None))
    }
    keys = [f"node.{fields[key].alias or key}" for key in kept]
    node = node.model_copy(update=kept)
    settings = wanted.model_copy(update={"node": node})
    try:
        for table in (node, settings):  # an instance goes through the checks of the whole table
            type(table).model_validate(table)
    except ValidationError as error:
        cause = "; ".join(loading.findings(error))
        raise StartupError(f"{cause}, since only a restart changes {', '.join(keys)}") from None
    return settings, keys
