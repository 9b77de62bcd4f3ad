import pytest

from datex_codec.model.feeds import FEEDS, SITUATION_FEED
from datex_supplier.pushing.parking.search import DenialSearch
from datex_supplier.store.batch import Batch
from datex_supplier.store.buffer import Version


def batch(numbers):
    return Batch(SITUATION_FEED, [Version(n, str(n), b"", b"<x/>", []) for n in numbers])


SIGN = Batch(FEEDS["VmsPublication"], [Version(1, "sign", b"", b"<x/>", [])])


def deliver(count, poison, *, starts_again):
    """Returns what was parked, and how many denials that took. A snapshot `starts_again`."""
    search, parked, denials = DenialSearch(), [], 0
    unsent = list(range(count))
    while unsent:
        sent = search.narrow(batch(unsent))
        if search.blocks(sent.feed, sent.versions[0]):
            search.acknowledged(SIGN)
        if poison.isdisjoint(version.number for version in sent.versions):
            search.acknowledged(sent)
            del unsent[: len(sent.versions)]
            continue
        denials += 1
        if search.denied(sent):
            parked += [version.number for version in sent.versions]
        unsent = [n for n in (range(count) if starts_again else unsent) if n not in parked]
    return parked, denials


@pytest.mark.parametrize("starts_again", [False, True])
@pytest.mark.parametrize("poison", [{0}, {999}, {417}, {3, 4, 800}])
def test_halving_parks_exactly_the_items_at_fault(poison, starts_again):
    parked, denials = deliver(1000, poison, starts_again=starts_again)
    assert parked == sorted(poison)
    assert denials <= 14 * len(poison)


def test_one_denial_narrows_nothing_and_an_ack_clears_the_count():
    search = DenialSearch()
    for _ in range(5):
        assert not search.denied(batch([1, 2]))
        assert len(search.narrow(batch([1, 2])).versions) == 2
        search.acknowledged(batch([1, 2]))
    assert not any(search.denied(batch([n])) for n in (1, 1, 2))
    search.acknowledged(SIGN)
    assert [search.denied(batch([2])) for _ in range(2)] == [False, True]


def test_nothing_is_at_fault_until_other_data_is_accepted_after_its_denial():
    search = DenialSearch()
    search.acknowledged(SIGN)
    assert not any(search.denied(batch([1])) for _ in range(50))
    search.acknowledged(SIGN._replace(versions=[Version(2, "removed", b"", b"", [], True)]))
    assert not search.denied(batch([1]))
    search.acknowledged(SIGN)
    assert search.denied(batch([1]))


def test_a_client_that_denies_a_whole_feed_is_not_hurried_for():
    search, unsent, hurried = DenialSearch(), list(range(100)), []
    while len(unsent) > 50:
        search.acknowledged(SIGN)
        if search.denied(sent := search.narrow(batch(unsent))):
            unsent.remove(sent.versions[0].number)
            hurried.append(search.is_closing_in(SITUATION_FEED))
    assert hurried == [True] * 19 + [False] * 31
