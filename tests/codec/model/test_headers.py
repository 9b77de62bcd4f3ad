from datetime import UTC, datetime

import pytest

from datex_codec.model.feeds import FEEDS, SITUATIONS
from datex_codec.wire import reader, writer
from datex_codec.wire.exchange import Identity
from tests.support import build, inspect, reference


def joined(*documents, publication=None):
    items = [item for data in documents for item in reader.read(data).payload.items]
    stored = [(item.header.pack(), item.xml()) for item in items]
    publication = publication or items[0].publication
    message = writer.write_items(publication, stored, Identity("it", "X"), datetime.now(UTC))
    reference.assert_valid(message)
    return message


def test_restricted_data_never_comes_out_open():
    message = joined(
        build.signs(build.vms_unit("1")),
        build.signs(build.vms_unit("2"), header=build.information("real", "internalUse")),
        build.signs(build.vms_unit("3")),
    )
    assert inspect.texts(message, "informationStatus") == ["real"]
    assert inspect.texts(message, "confidentiality") == ["internalUse"]


def test_defaults_that_differ_move_into_the_items():
    early, late = "2026-03-01T08:00:00Z", "2026-03-01T08:05:00Z"
    first = (
        "<forecastDefault>true</forecastDefault><periodDefault>60</periodDefault>"
        f"<timeDefault>{early}</timeDefault>"
    )
    message = joined(
        build.travel_times(build.travel_time("1"), "<elaboratedData/>", defaults=first),
        build.travel_times(build.travel_time("2"), defaults=f"<timeDefault>{late}</timeDefault>"),
    )
    assert b"Default" not in message
    assert inspect.texts(message, "measurementOrCalculationTime") == [early, late]
    assert inspect.texts(message, "measurementOrCalculationPeriod") == ["60"]
    ids = [item.id for item in reader.read(message).payload.items]
    assert ids == ["TravelTimeData/1/forecast", "//forecast", "TravelTimeData/2"]


@pytest.mark.parametrize("feed", FEEDS.values(), ids=FEEDS)
def test_an_empty_feed_is_a_valid_document(feed):
    message = joined(publication=feed.publication)
    assert (b"payloadPublication" in message) == (feed.publication is SITUATIONS)
