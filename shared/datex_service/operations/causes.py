"""Says why a peer is waiting, if it is because the node turns its calls away."""

from datetime import datetime, timedelta

from datex_codec.model.notices import Kind
from datex_codec.sessions.client import State
from datex_service.monitoring.status import Json

# A peer that is still trying comes back sooner.
_RECENT = timedelta(minutes=15)


def explained(status: Json, now: datetime) -> Json:
    """It goes by the notices, which every replica has. A peer that is online is left as it is."""
    latest = {
        notice["peer"]: notice
        for notice in reversed(status["notices"])
        # A refused document shows that the peer has since got in, and its session has that cause.
        if notice["kind"] in (Kind.ACCESS, Kind.REFUSED)
    }
    barred = {
        name: notice
        for name, notice in latest.items()
        if notice["kind"] == Kind.ACCESS and now - datetime.fromisoformat(notice["last"]) < _RECENT
    }
    peers = [
        _with_cause(peer, barred[peer["name"]]) if peer["name"] in barred else peer
        for peer in status["peers"]
    ]
    return status | {"peers": peers}


def _with_cause(entry: Json, notice: Json) -> Json:
    """For a peer, or one of its sessions."""
    if "sessions" in entry:
        entry = entry | {"sessions": [_with_cause(each, notice) for each in entry["sessions"]]}
    settled = entry.get("since") or entry.get("last_read")
    is_news = not settled or datetime.fromisoformat(notice["last"]) > datetime.fromisoformat(
        settled
    )
    if entry["state"] in (State.WAITING, "Passive") and is_news:
        return entry | {"cause": notice["detail"]}
    return entry
