"""The versions of one message, and where a message is cut."""

from bisect import bisect
from collections.abc import Iterable, Sequence
from itertools import accumulate, chain
from operator import attrgetter
from typing import NamedTuple, Self

from datex_codec.model.digests import FeedCheck
from datex_codec.model.feeds import Feed
from datex_supplier.store.buffer import FeedHead, Limits, Version

# Room in `max_bytes` for the envelope, the exchange and the publication's own elements.
_ENVELOPE_BYTES = 1024
_REMOVAL_BYTES = 20
_ID_AND_NUMBER = attrgetter("id", "number")


class Batch(NamedTuple):
    feed: Feed
    versions: list[Version]
    # Where the feed stands in the log once this is sent.
    reached: int = 0
    # The head, if this is all that there was up to it.
    head: FeedHead | None = None
    # False for a snapshot's items and for versions sent ahead: they do not move that place.
    in_log: bool = True

    def first(self, count: int) -> Self:
        if count >= len(self.versions):
            return self
        reached = self.versions[count - 1].number if self.in_log else self.reached
        return self._replace(versions=self.versions[:count], reached=reached, head=None)

    def numbers(self) -> dict[str, int]:
        return dict(map(_ID_AND_NUMBER, self.versions))

    def check(self) -> FeedCheck:
        removed = tuple([each.id for each in self.versions if each.ending and each.is_removal])
        return FeedCheck(self.feed, self.reached, self.head.digests if self.head else None, removed)


def cut(versions: Sequence[Version], limits: Limits) -> list[Version]:
    """As many from the start as one message can hold, and at least one.

    A message has one header, and so one part, and the XSD forbids it to repeat an identity.
    """
    _, ids, headers, xmls, record_ids, _ = zip(*versions[: limits.items], strict=True)
    sizes: Iterable[int] = map(len, xmls)
    if not all(xmls):
        sizes = (
            len(xml) or _REMOVAL_BYTES + len(each) for each, xml in zip(ids, xmls, strict=True)
        )
    count = bisect(list(accumulate(sizes)), limits.bytes - _ENVELOPE_BYTES - len(headers[0])) or 1
    # Each link cuts every page, so the usual case is settled without a loop.
    records = list(chain.from_iterable(record_ids))
    if len(set(headers)) == 1 and len({*ids}) + len({*records}) == len(ids) + len(records):
        return list(versions[:count])

    seen_ids: set[str] = set()
    seen_records: set[str] = set()
    for index, version in enumerate(versions[:count]):
        repeats = version.id in seen_ids or not seen_records.isdisjoint(version.record_ids)
        if repeats or version.header != headers[0]:
            return list(versions[:index])
        seen_ids.add(version.id)
        seen_records.update(version.record_ids)
    return list(versions[:count])
