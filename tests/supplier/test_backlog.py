from datex_codec.feeds import FEEDS
from datex_supplier.backlog import Backlog, cut
from datex_supplier.buffer import Limits, Version

ROOMY = Limits(100, 10**6)
SITUATIONS, SIGNS = FEEDS["SituationPublication"], FEEDS["VmsPublication"]


def version(number, header=b"it", records=()):
    return Version(number, f"item-{number}", header, b"<x/>", list(records))


def test_a_message_has_one_header():
    versions = [version(1), version(2), version(3, b"de"), version(4)]
    assert cut(versions, ROOMY) == versions[:2]


def test_two_situations_that_share_a_record_id_never_share_a_message():
    versions = [version(1, records="ab"), version(2, records="c"), version(3, records="b")]
    assert cut(versions, ROOMY) == versions[:2]


class NeverLevel:
    """A buffer that has one more situation each time that it is asked, and one sign."""

    head = 0

    async def heads(self):
        self.head += 1
        return {SITUATIONS.name: self.head, SIGNS.name: 1}

    async def read(self, feed, stretch, limits):
        head = self.head if feed is SITUATIONS else 1
        return [version(number) for number in range(stretch.after + 1, head + 1)]


async def test_a_busy_feed_neither_starves_the_rest_nor_holds_a_realignment_open():
    feeds = [SITUATIONS, SIGNS]
    backlog = Backlog.delta(NeverLevel(), ROOMY, feeds, {feed.name: 0 for feed in feeds})
    served = []
    while len(served) < 100 and (batch := await backlog.next_batch(until_level=True)):
        backlog.acknowledged(batch)
        served.append(batch.feed)
    assert served == [SITUATIONS] * 8 + [SIGNS] + [SITUATIONS] * 8
