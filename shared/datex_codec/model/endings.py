"""How a situation record says that it is over."""

from datetime import tzinfo

from datex_codec.model.leniency import Leniency
from datex_codec.xml import values
from datex_codec.xml.element_order import ensure, ensure_child
from datex_codec.xml.names import Element, child, d2, descendant

_MANAGEMENT = d2("management")
_CANCEL = d2("lifeCycleManagement", "cancel")
# A record that left the sender's filter gets no more updates, so it must not stay on show.
_FLAGS = (
    d2("lifeCycleManagement", "end"),
    _CANCEL,
    d2("filterExitManagement", "filterEnd"),
    d2("filterExitManagement", "filterOutOfRange"),
)
_END_TIME = ("validity", "validityTimeSpecification", "overallEndTime")
_OVERRUNNING = ("validity", "overrunning")
_VALIDITY_EXTENSION = ("validity", "validityExtension")
_STATUS = "validityStatusExtended"
_OVER = ("closed", "cancelled")
_AS_STORED = Leniency()


def is_over(record: Element, leniency: Leniency = _AS_STORED) -> bool:
    """A passed `overallEndTime` ends nothing, because events overrun."""
    management = child(record, _MANAGEMENT)
    if management is not None and any(leniency.flag(management.find(flag)) for flag in _FLAGS):
        return True
    return any(values.text(status) in _OVER for status in _statuses(record))


def add_end(record: Element) -> None:
    management = ensure_child(record, "SituationRecord", "management")
    life_cycle = ensure_child(management, "Management", "lifeCycleManagement")
    ensure_child(life_cycle, "LifeCycleManagement", "end").text = "true"


def add_filter_exit(record: Element) -> None:
    management = ensure_child(record, "SituationRecord", "management")
    filter_exit = ensure_child(management, "Management", "filterExitManagement")
    ensure_child(filter_exit, "FilterExitManagement", "filterEnd").text = "true"
    ensure_child(filter_exit, "FilterExitManagement", "filterOutOfRange").text = "false"


def add_italian_status(record: Element) -> None:
    """For a record that is over. The Italian profile's XSD has no `management`."""
    statuses = _statuses(record)
    if any(values.text(status) in _OVER for status in statuses):
        return
    if not statuses:
        validity = ensure_child(record, "SituationRecord", "validity")
        outer = ensure_child(validity, "Validity", "validityExtension")
        statuses = [ensure(ensure(outer, "validityExtension"), _STATUS)]
    cancelled = _AS_STORED.flag(record.find(f"{_MANAGEMENT}/{_CANCEL}"))
    for status in statuses:
        status.text = "cancelled" if cancelled else "closed"


def end_time(record: Element, zone: tzinfo, leniency: Leniency | None = None) -> int | None:
    """When the record was expected to end, unless it says that it is overrunning."""
    leniency = leniency or Leniency(zone)
    expected = leniency.time(descendant(record, _END_TIME))
    return None if expected is None or leniency.flag(descendant(record, _OVERRUNNING)) else expected


def _statuses(record: Element) -> list[Element]:
    extension = descendant(record, _VALIDITY_EXTENSION)
    return [] if extension is None else list(extension.iter(f"{{*}}{_STATUS}"))
