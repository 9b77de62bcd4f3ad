"""One situation in several of the client's feeds."""

import pytest

from datex_codec.model.feeds import FEEDS
from datex_codec.wire import reader
from datex_supplier.publishing.decide import Precedence
from datex_supplier.sources.hub.copies import MOVING, Fate, News, Plan
from tests.support import build

WORKS, REST = "SituationPublicationRoadworks", "SituationPublicationNotRoadworks"
EXIT = """<management><filterExitManagement><filterEnd>true</filterEnd>
</filterExitManagement></management>"""
HOW = {"": {}, "!": {"ended": True}, ">": {"management": EXIT}}


def planned(steps):
    """`W2` is version 2 by the roadworks feed; `!` ends it, `>` leaves the filter, `W-` is gone.

    A step that begins with `?` comes from a client that is in doubt.
    """
    plan = Plan([], 0)
    for step in steps.split():
        precedence = Precedence.ONLY_NEWER if step[0] == "?" else Precedence.DECIDED
        step = step.removeprefix("?")
        feed, other = (WORKS, REST) if step[0] == "W" else (REST, WORKS)
        news = News("a14", "S", FEEDS[feed], Fate.GONE, precedence=precedence)
        if step[1] != "-":
            document = build.situations(build.situation("S", step[1], **HOW[step[2:]]))
            (item,) = reader.read(document).payload.items
            news = news._replace(fate=Fate.CHANGED, item=item, beside=[other])
        plan.take(news)
    return plan


@pytest.mark.parametrize(
    ("steps", "published"),
    [
        ("W1 W2 R1 R2 R3 W3", "1 2 3"),
        ("W1 W2> R2 W-", "1 2"),
        ("W1 R2 W2>", "1 2"),
        ("W1 W2> W-", "1 end"),
        ("W1 R1 W1! R1!", "1 1!"),
        ("W1 W2 W3! R1 R2 R3!", "1 2 3!"),
        ("W1 R1 W2 W2! R1!", "1 2 end"),
        ("W5 R5 W1 R1", "5 1 1"),
    ],
)
def test_it_is_published_once_and_ends_when_no_feed_holds_it(steps, published):
    items = [item for _, _, run in planned(steps).runs() for item in run.items.values()]
    assert " ".join(i.version + "!" * (not i.active) if i else "end" for i in items) == published


def test_one_that_leaves_a_filter_has_a_moment_to_appear_in_another_feed():
    (copy,), _ = planned("W1 W2>").differences()
    assert (copy.active, copy.due) == (False, MOVING)


def test_an_ending_in_doubt_leaves_the_copy_for_a_listing_to_settle():
    (copy,), _ = planned("W2 ?W1!").differences()
    assert (copy.active, copy.version) == (True, "2")
