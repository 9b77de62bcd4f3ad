"""The suppliers and feeds that a source takes, and their items as the hub will publish them."""

from collections.abc import Collection, Sequence

from datex_codec.model.feeds import FEEDS, SITUATIONS
from datex_codec.model.items import Header
from datex_codec.model.leniency import Leniency
from datex_codec.model.notices import Kind, Notice
from datex_codec.republishing.republisher import EchoError, Republisher
from datex_codec.wire.exchange import Identity
from datex_codec.xml.errors import DocumentError
from datex_supplier.publishing.decide import Precedence
from datex_supplier.settings import HubSource
from datex_supplier.sources.hub.client import Entry, Upstream
from datex_supplier.sources.hub.copies import Fate, News


class Selection:
    """Of the feeds `among`, for one list of the client's suppliers. No I/O."""

    def __init__(
        self, node: Identity, source: HubSource, among: Collection[str], known: Sequence[Upstream]
    ) -> None:
        self._source = source
        self._known = known
        chosen = [each for each in known if each.name in (source.suppliers or [each.name])]
        feeds = {each.name: [feed for feed in each.feeds if feed in among] for each in chosen}
        self.suppliers = {each.name: each for each in chosen if feeds[each.name]}
        self.feeds = {name: feeds[name] for name in self.suppliers}
        self._among = among
        self._republishers = {
            name: Republisher(node, source.name, name, Identity(each.country, each.id), feeds)
            for name, each in self.suppliers.items()
        }

    def terms(self, name: str) -> list[str]:
        """If these change, the supplier's active items must be taken again."""
        return [self.suppliers[name].country, self.suppliers[name].id, *self.feeds[name]]

    def lacking(self) -> list[Notice]:
        """What the source names, and the client does not have."""
        names = [each.name for each in self._known]
        about = f"the source {self._source.name!r} names"
        found = [
            f"{about} the supplier {name!r}, which its client lacks; it has {', '.join(names)}"
            for name in self._source.suppliers or ()
            if name not in names
        ]
        found += [
            f"{about} {feed.name}, which its client takes from none of the source's suppliers"
            for feed in self._source.feeds or ()
            if feed.name in self._among and not any(feed.name in f for f in self.feeds.values())
        ]
        return [Notice(Kind.SOURCE, detail) for detail in found]

    def news(
        self, entries: Sequence[Entry], doubted: Collection[str], leniency: Leniency
    ) -> tuple[list[News], list[Notice], set[str]]:
        """With the notices of what is skipped, and the suppliers that have sent echoes."""
        found, notices, echoing = [], [], set()
        for entry in entries:
            if entry.feed not in self.feeds.get(entry.supplier, ()):
                continue
            news = without_content(entry)
            try:
                news = self._with_content(news, entry, leniency)
            except EchoError:
                news = news._replace(fate=Fate.GONE)
                echoing.add(entry.supplier)
            except DocumentError as error:
                notices.append(skipped(self._source.name, entry, error.cause))
            if entry.supplier in doubted:
                news = news._replace(precedence=Precedence.ONLY_NEWER)
            found.append(news)
        return found, notices, echoing

    def _with_content(self, news: News, entry: Entry, leniency: Leniency) -> News:
        publication = news.feed.publication
        if entry.xml is None or (entry.ended and publication is not SITUATIONS):
            return news
        header = Header.unpack("\0".join(entry.header).encode())
        item = self._republishers[entry.supplier].item(
            publication, entry.id, header, entry.xml.encode(), leniency
        )
        beside = [
            name
            for name in self.feeds[entry.supplier]
            if name != entry.feed and FEEDS[name].publication is publication
        ]
        return news._replace(fate=Fate.CHANGED, item=item, number=entry.number, beside=beside)


def without_content(entry: Entry) -> News:
    """An ending needs none, so even an item that cannot be taken ends."""
    is_over = entry.ended and entry.xml is not None
    return News(entry.supplier, entry.id, FEEDS[entry.feed], Fate.GONE if is_over else Fate.KEPT)


def skipped(source: str, entry: Entry, cause: str) -> Notice:
    item = f"{FEEDS[entry.feed].publication.item} {entry.id[:100]!r} of {entry.supplier!r}"
    return Notice(Kind.SKIPPED, f"the source {source!r} skips {item}: {cause}")
