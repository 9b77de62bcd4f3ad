"""The links of a campaign, and what each should show of an item that was published."""

from typing import NamedTuple

from tests.torture.items import OPEN, READINGS, SIGNS, SITUATIONS

ROADWORKS, NOT_ROADWORKS = f"{SITUATIONS}Roadworks", f"{SITUATIONS}NotRoadworks"
# Readings are most of the traffic, and one item a message could not keep up with them.
_NO_READINGS = (SITUATIONS, SIGNS)


class Link(NamedTuple):
    name: str
    mode: str
    feeds: tuple[str, ...] = (SITUATIONS, SIGNS, READINGS)
    # As another vendor has it: no extension of ours, no numbers, and one item a message.
    vendor: bool = False
    public: bool = False
    # The seconds that each request takes, and the bytes above which it gets 413.
    delay: float = 0
    body_limit: int | None = None
    # For a link from the hub: the one by which the items came to the hub's client.
    after: "Link | None" = None

    @property
    def pushes(self):
        return self.mode.startswith("push")

    @property
    def gets_every_version(self):
        own = not self.vendor and self.mode in ("push-2017", "delta-pull")
        return own and (not self.after or self.after.gets_every_version)

    def feed_for(self, feed):
        """Its own name for an unfiltered feed, or None if it does not carry that."""
        return next((each for each in self.feeds if each.startswith(feed)), None)

    def shows(self, item):
        """The active part of a published item, as this link should have it, or None."""
        item = item and item.active()
        if not item or not (feed := self.feed_for(item.feed)):
            return None
        if self.public:
            shown = [r._replace(private_comment="") for r in item.records if not r.restricted]
            if item.labels != OPEN or not (item := item.having(shown)):
                return None
        # The publishers' other records are all accidents or obstructions.
        works = [record.type == "MaintenanceWorks" for record in item.records]
        if (feed == ROADWORKS and not any(works)) or (feed == NOT_ROADWORKS and all(works)):
            return None
        return self.holds(item)

    def holds(self, item):
        """Another vendor's snapshot is a feed's usual file, so test signs may or may not come."""
        return in_usual_file(item) if self.vendor and self.mode != "push-2017" else item


def in_usual_file(item):
    return None if item and item.feed != SITUATIONS and item.labels[0] != "real" else item


LINKS = {
    link.name: link
    for link in [
        *(Link(mode, mode) for mode in ("push-2017", "push-2014", "lcp", "pull", "delta-pull")),
        Link("vendor-2017", "push-2017", _NO_READINGS, vendor=True),
        Link("vendor-2014", "push-2014", _NO_READINGS, vendor=True),
        Link("vendor-lcp", "lcp", _NO_READINGS, vendor=True),
        Link("roadworks", "push-2017", (ROADWORKS,)),
        Link("public-push", "push-2017", _NO_READINGS, public=True),
        Link("public-delta", "delta-pull", (NOT_ROADWORKS, SIGNS), public=True),
        Link("slow", "push-2017", delay=0.15),
        Link("small-bodies", "push-2017", body_limit=16 * 1024),
    ]
}

# The hub's source, and the client's suppliers that it follows. They carry the same ids.
SOURCE, FOLLOWED = "centre", ("push-2017", "lcp")
CHANGE_LOG = Link("change-log", "changes")
# From the hub to the far client.
FAR_LINKS = {
    link.name: link
    for link in [
        Link("far", "push-2017"),
        Link("far-public", "push-2017", _NO_READINGS, public=True),
    ]
}


def prefix(supplier):
    """What the hub puts before each id."""
    return f"{SOURCE}:{supplier}:"
