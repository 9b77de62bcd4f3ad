"""A peer's entry in `/api/v1/status`."""

from collections.abc import Sequence
from typing import Any

Json = dict[str, Any]


def peer_entry(name: str, connections: Sequence[Json], state_without_any: str) -> Json:
    """A peer is online when all its connections are, and shows the first one that is not."""
    idle = {"state": state_without_any, "online": False}
    shown = min(connections, key=lambda each: each["online"], default=idle)
    keys = ("state", "online", "since", "cause", "last_error")
    return {"name": name} | {key: shown.get(key) for key in keys}
