"""What has happened, in words: "incidente, 1 corsia chiusa"."""

from collections.abc import Iterator, Mapping
from typing import NamedTuple

from datex_codec.content.flat import Children, Reader
from datex_codec.content.impact import ALL_LANES, Impact
from datex_codec.content.wording import names
from datex_codec.content.wording.phrases import Phrase, joined, length, number, verbatim
from datex_codec.vocabulary.table import STANDARD
from datex_codec.xml import values
from datex_codec.xml.names import Element, child, d2, descendant

# The elements that say what kind of event a record is, in the order in which they are told.
_KINDS = """
    abnormalTrafficType accidentType animalPresenceType authorityOperationType carParkStatus
    constructionWorkType disturbanceActivityType environmentalObstructionType
    generalInstructionToRoadUsersType generalNetworkManagementType infrastructureDamageType
    nonWeatherRelatedRoadConditionType obstructionType poorEnvironmentType publicEventType
    reroutingManagementType roadMaintenanceType roadOperatorServiceDisruptionType
    roadOrCarriagewayOrLaneManagementType roadsideAssistanceType roadsideServiceDisruptionType
    speedManagementType transitServiceType transitServiceInformation vehicleObstructionType
    weatherRelatedRoadConditionType winterEquipmentManagementType
    trafficFlowCharacteristics relativeTrafficFlow drivingConditionType
"""
_ORDER = {d2(name): rank for rank, name in enumerate(_KINDS.split())}
_ENUMERATIONS = {
    d2(name): next(iter(STANDARD.places(name).values())).type for name in _KINDS.split()
}
_FAULT = ("equipmentOrSystemFaultType", "faultyEquipmentOrSystemType")
_VEHICLES = {
    "vehicleType": "VehicleTypeEnum",
    "loadType": "LoadTypeEnum",
    "fuelType": "FuelTypeEnum",
    "vehicleUsage": "VehicleUsageEnum",
    "vehicleEquipment": "VehicleEquipmentEnum",
}
_DIMENSIONS = {
    "grossVehicleWeight": Phrase("massa {} {} t", "weight {} {} t"),
    "heaviestAxleWeight": Phrase("massa per asse {} {} t", "axle weight {} {} t"),
    "vehicleHeight": Phrase("altezza {} {} m", "height {} {} m"),
    "vehicleLength": Phrase("lunghezza {} {} m", "length {} {} m"),
    "vehicleWidth": Phrase("larghezza {} {} m", "width {} {} m"),
    "numberOfAxles": Phrase("assi {} {}", "axles {} {}"),
}
_QUEUE = names.of("AbnormalTrafficTypeEnum", "queuingTraffic")
_DISRUPTION = names.of(names.RECORD_TYPES, "AbnormalTraffic")
_BESIDE = Phrase("{} {}", "{} {}")
_ASIDE = Phrase("{} ({})", "{} ({})")


class Event(NamedTuple):
    # The record's type, and then its ancestors.
    types: tuple[str, ...]
    children: Children


def of(
    event: Event, impact: Impact, reader: Reader, others: Mapping[str, Event], *, planned: bool
) -> Phrase:
    """`others` are the records of its situation by id, one of which may be its cause."""
    children = event.children
    first, *more = _kinds(event)
    if impact.queue_length:
        first = _with_length(first, length(impact.queue_length))
    if limit := reader.number(children.first("temporarySpeedLimit")):
        speed = Phrase("limite di {} km/h", "speed limit {} km/h").of(number(limit))
        restates = first == names.of(names.RECORD_TYPES, "SpeedManagement")
        first, more = (speed, more) if restates else (first, [*more, speed])
    if cause := _cause(children.first("cause"), event, others):
        first = Phrase("{} per {}", "{} due to {}").of(first, cause)
    if aside := joined(_qualifiers(children, reader, planned=planned)):
        first = _ASIDE.of(first, aside)
    trend = names.telling("TrafficTrendTypeEnum", children.texts("trafficTrendType"))
    parts = [*more, *trend, _visibility(children, reader), *_lanes(impact), _delay(impact)]
    return joined([first, *parts]) or first


def _kinds(event: Event) -> list[Phrase]:
    """Never empty: a record that says no more is called by its type."""
    children = event.children
    tags = sorted(_ORDER.keys() & children.keys(), key=_ORDER.__getitem__)
    if children.text("trafficFlowCharacteristics") in ("trafficBlocked", "stopAndGo"):
        tags = [tag for tag in tags if tag != d2("abnormalTrafficType")]  # it says less
    found = [
        name
        for tag in tags
        for name in names.telling(_ENUMERATIONS[tag], map(values.text, children[tag]))
    ]
    fault, equipment = map(children.text, _FAULT)
    if fault or equipment:
        faulty = names.of("EquipmentOrSystemTypeEnum", equipment or "other")
        found.append(
            _BESIDE.of(faulty, names.of("EquipmentOrSystemFaultTypeEnum", fault))
            if fault
            else _ASIDE.of(names.of(names.RECORD_TYPES, "EquipmentOrSystemFault"), faulty)
        )
    if not found and (name := children.text("genericSituationRecordName")):
        found.append(verbatim(name))
    return found or [names.of(names.RECORD_TYPES, event.types[0] or event.types[-1])]


def _with_length(kind: Phrase, extent: Phrase) -> Phrase:
    if kind in (_QUEUE, _DISRUPTION):
        return Phrase("coda di {}", "queue of {}").of(extent)
    return Phrase("{} di {}", "{} of {}").of(extent, kind)


def _cause(cause: Element | None, event: Event, others: Mapping[str, Event]) -> Phrase | None:
    if cause is None:
        return None
    if (reference := child(cause, d2("managedCause"))) is not None:
        other = others.get(reference.get("id", "").strip(), event)
        # A measure that is given as the cause of another explains nothing.
        return None if other is event or "NetworkManagement" in other.types else _kinds(other)[0]
    return joined(names.telling("CauseTypeEnum", [values.text(child(cause, d2("causeType")))]))


def _qualifiers(children: Children, reader: Reader, *, planned: bool) -> Iterator[Phrase]:
    if (subjects := children.first("subjects")) is not None:
        subject = values.text(child(subjects, d2("subjectTypeOfWorks")))
        yield from names.telling("SubjectTypeOfWorksEnum", [subject])
    for vehicles in children.all("forVehiclesWithCharacteristicsOf"):
        yield from _vehicles(vehicles, reader)
    if planned:
        yield names.of("ValidityStatusEnumExtension", "futureEvent")
    if (probability := children.text("probabilityOfOccurrence")) != "certain":
        yield from names.telling("ProbabilityOfOccurrenceEnum", [probability])


def _vehicles(vehicles: Element, reader: Reader) -> Iterator[Phrase]:
    """Those to which a measure applies."""
    for name, enumeration in _VEHICLES.items():
        yield from names.telling(enumeration, map(values.text, vehicles.iterchildren(d2(name))))
    for name, template in _DIMENSIONS.items():
        for each in vehicles.iter(d2(name)):
            operator = values.text(each.find("../" + d2("comparisonOperator"))) or "equalTo"
            if (size := reader.number(each)) is not None:
                yield template.of(names.of("ComparisonOperatorEnum", operator), number(size, 2))


def _visibility(children: Children, reader: Reader) -> Phrase | None:
    if (visibility := children.first("visibility")) is None:
        return None
    distance = descendant(visibility, ("minimumVisibilityDistance", "integerMetreDistance"))
    metres = reader.number(distance)
    return None if metres is None else Phrase("visibilità {}", "visibility {}").of(length(metres))


def _lanes(impact: Impact) -> Iterator[Phrase]:
    if impact.lanes_closed == 1:
        yield Phrase("1 corsia chiusa", "1 lane closed")
    elif impact.lanes_closed:
        yield Phrase("{} corsie chiuse", "{} lanes closed").of(number(impact.lanes_closed))
    elif impact.closes_lanes and ALL_LANES in impact.lanes:
        yield Phrase("tutte le corsie chiuse", "all lanes closed")
    if impact.closes_lanes and "hardShoulder" in impact.lanes:
        yield Phrase("corsia di emergenza chiusa", "hard shoulder closed")
    if not impact.closes_lanes:
        yield from names.telling("LaneEnum", [each for each in impact.lanes if each != ALL_LANES])
    if not (impact.lanes_closed and impact.constriction.startswith("lanes")):
        yield from names.telling("TrafficConstrictionTypeEnum", [impact.constriction])


def _delay(impact: Impact) -> Phrase | None:
    if impact.delay is None:
        band = names.telling("DelayBandEnum", [impact.delay_band])
        return joined(band or names.telling("DelaysTypeEnum", [impact.delays_type]))
    minutes = round(impact.delay / 60)
    return Phrase("ritardo di {} min", "delay {} min").of(number(minutes)) if minutes > 0 else None
