"""How a situation record says that it is over."""

from datetime import tzinfo

from datex_codec import values
from datex_codec.layout import RECORD_ORDER, ensure
from datex_codec.names import Element, d2

_MANAGEMENT = d2("management")
# A record that left the sender's filter gets no more updates, so it must not stay on show.
_FLAGS = (
    d2("lifeCycleManagement", "end"),
    d2("lifeCycleManagement", "cancel"),
    d2("filterExitManagement", "filterEnd"),
    d2("filterExitManagement", "filterOutOfRange"),
)
_END_TIME = d2("validity", "validityTimeSpecification", "overallEndTime")
_OVERRUNNING = d2("validity", "overrunning")
_VALIDITY_EXTENSION = d2("validity", "validityExtension")


def is_over(record: Element) -> bool:
    """A passed `overallEndTime` ends nothing, because events overrun."""
    management = record.find(_MANAGEMENT)
    if management is not None and any(values.boolean(management.find(flag)) for flag in _FLAGS):
        return True
    extension = record.find(_VALIDITY_EXTENSION)
    return extension is not None and any(
        values.text(status) in ("closed", "cancelled")
        for status in extension.iter("{*}validityStatusExtended")
    )


def add_end(record: Element) -> None:
    life_cycle = ensure(ensure(record, "management", RECORD_ORDER), "lifeCycleManagement")
    ensure(life_cycle, "end", ["cancel"]).text = "true"


def add_filter_exit(record: Element) -> None:
    management = ensure(record, "management", RECORD_ORDER)
    filter_exit = ensure(management, "filterExitManagement", ["lifeCycleManagement"])
    ensure(filter_exit, "filterEnd").text = "true"
    ensure(filter_exit, "filterOutOfRange", ["filterEnd"]).text = "false"


def end_time(record: Element, zone: tzinfo) -> int | None:
    """When the record was expected to end, unless it says that it is overrunning."""
    expected = values.instant(record.find(_END_TIME), zone)
    return None if expected is None or values.boolean(record.find(_OVERRUNNING)) else expected
