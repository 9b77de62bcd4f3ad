"""Measured and elaborated data as numbers, each with its quantity, unit, lane and vehicles."""

import re
from collections.abc import Collection, Iterator, Mapping
from datetime import tzinfo
from typing import NamedTuple

from datex_codec.content import entries
from datex_codec.content.entries import Stored, field, flag, utc
from datex_codec.content.tables import id_of
from datex_codec.geo import coordinates, locations
from datex_codec.geo.geography import NO_GEOGRAPHY, Geography
from datex_codec.geo.locations import Place, Site, Sites
from datex_codec.model import feeds
from datex_codec.xml import fragments, values
from datex_codec.xml.names import Element, child, d2, local_name, type_name

# By the element that has the number.
_UNITS = {
    "applicationRate": "kg/m2",
    "axleFlowRate": "axles/h",
    "coefficientOfFriction": "1",
    "concentrationOfVehicles": "veh/km",
    "directionBearing": "deg",
    "duration": "s",
    "floatingPointMetreDistance": "m",
    "integerMetreDistance": "m",
    "kilogramsConcentration": "kg/m3",
    "microgramsConcentration": "ug/m3",
    "millimetresPerHourIntensity": "mm/h",
    "pcuFlowRate": "pcu/h",
    "percentage": "%",
    "speed": "km/h",
    "temperature": "°C",
    "vehicleCount": "veh",
    "vehicleFlowRate": "veh/h",
}
# By the element around that one: the quantity, and where its number is.
_VALUES = {
    "averageVehicleSpeed": ("speed", "speed"),
    "speedPercentile": ("speed_percentile", "speed"),
    "vehicleFlow": ("flow", "vehicleFlowRate"),
    "axleFlow": ("axle_flow", "axleFlowRate"),
    "pcuFlow": ("pcu_flow", "pcuFlowRate"),
    "percentageLongVehicles": ("long_vehicles", "percentage"),
    "occupancy": ("occupancy", "percentage"),
    "concentration": ("density", "concentrationOfVehicles"),
    "averageTimeHeadway": ("headway", "duration"),
    "averageDistanceHeadway": ("distance_headway", "floatingPointMetreDistance"),
    "travelTime": ("travel_time", "duration"),
    "freeFlowTravelTime": ("free_flow_travel_time", "duration"),
    "normallyExpectedTravelTime": ("normal_travel_time", "duration"),
    "freeFlowSpeed": ("free_flow_speed", "speed"),
    "individualVehicleSpeed": ("vehicle_speed", "speed"),
    "passageDurationTime": ("vehicle_passage_time", "duration"),
    "presenceDurationTime": ("vehicle_presence_time", "duration"),
    "timeGap": ("vehicle_time_gap", "duration"),
    "timeHeadway": ("vehicle_headway", "duration"),
    "distanceGap": ("vehicle_distance_gap", "floatingPointMetreDistance"),
    "distanceHeadway": ("vehicle_distance_headway", "floatingPointMetreDistance"),
    "airTemperature": ("air_temperature", "temperature"),
    "dewPointTemperature": ("dew_point_temperature", "temperature"),
    "maximumTemperature": ("maximum_temperature", "temperature"),
    "minimumTemperature": ("minimum_temperature", "temperature"),
    "roadSurfaceTemperature": ("road_surface_temperature", "temperature"),
    "protectionTemperature": ("protection_temperature", "temperature"),
    "relativeHumidity": ("humidity", "percentage"),
    "precipitationIntensity": ("precipitation_intensity", "millimetresPerHourIntensity"),
    "depositionDepth": ("deposition_depth", "floatingPointMetreDistance"),
    "depthOfSnow": ("snow_depth", "floatingPointMetreDistance"),
    "waterFilmThickness": ("water_film_thickness", "floatingPointMetreDistance"),
    "deIcingApplicationRate": ("de_icing_application_rate", "applicationRate"),
    "deIcingConcentration": ("de_icing_concentration", "kilogramsConcentration"),
    "friction": ("friction", "coefficientOfFriction"),
    "minimumVisibilityDistance": ("visibility", "integerMetreDistance"),
    "windSpeed": ("wind_speed", "speed"),
    "maximumWindSpeed": ("maximum_wind_speed", "speed"),
    "windDirectionBearing": ("wind_direction", "directionBearing"),
    "pollutantConcentration": ("pollutant_concentration", "microgramsConcentration"),
}
# The value that a type of `basicData`, or of a site's measurement, stands for when it has none.
_USUAL_VALUE = {
    "TrafficSpeed": "averageVehicleSpeed",
    "TrafficFlow": "vehicleFlow",
    "TrafficConcentration": "occupancy",
    "TrafficHeadway": "averageTimeHeadway",
    "TravelTimeData": "travelTime",
    "TravelTimeInformation": "travelTime",
    "HumidityInformation": "relativeHumidity",
    "PrecipitationInformation": "precipitationIntensity",
    "RoadSurfaceConditionInformation": "roadSurfaceTemperature",
    "TemperatureInformation": "airTemperature",
    "VisibilityInformation": "minimumVisibilityDistance",
    "WindInformation": "windSpeed",
}
QUANTITIES = tuple(quantity for quantity, _ in _VALUES.values())

_VEHICLES = "forVehiclesWithCharacteristicsOf"
_LOCATION = "pertinentLocation"
# What `basicData` can have beside its values.
_CIRCUMSTANCES = {
    _LOCATION,
    _VEHICLES,
    "vehicleType",
    "measurementOrCalculationPeriod",
    "measurementOrCalculationTime",
    "travelTimeType",
}
_MEANS = {"speed", "headway", "distance_headway", "travel_time"}
_HIGHEST = {"%": 100, "deg": 360}
_ABSOLUTE_ZERO = -273.15
_COMPARISONS = {
    "equalTo": "=",
    "greaterThan": ">",
    "greaterThanOrEqualTo": ">=",
    "lessThan": "<",
    "lessThanOrEqualTo": "<=",
}
_WORD_START = re.compile(r"(?<=[a-z0-9])(?=[A-Z])")


class Characteristics(NamedTuple):
    """What a site table says of one index of a site."""

    lane: str | None = None
    vehicle: str | None = None
    period: float | None = None
    type: str = ""


class Reading(NamedTuple):
    time: str | None
    site_index: int | None  # a tuple has an `index` already
    lane: str | None
    vehicle: str | None
    period: float | None
    forecast: bool
    quantity: str | None = None
    # The pollutant, or the percentile.
    detail: str | None = None
    value: float | None = None
    unit: str | None = None
    # Why there is no value.
    reason: str | None = None

    def json(self) -> dict[str, object]:
        return {name.removeprefix("site_"): value for name, value in self._asdict().items()}


ByIndex = Mapping[int | None, Characteristics]


def characteristics(table: bytes) -> dict[str, ByIndex]:
    """Of each site of a `measurementSiteTable`. Sites that are alike share theirs."""
    tag = d2("measurementSpecificCharacteristics")
    alike: dict[tuple[tuple[int | None, Characteristics], ...], ByIndex] = {}
    found = {}
    for top in fragments.parse(table):
        for site in top.iterchildren(d2("measurementSiteRecord")):
            pairs = tuple(
                (_index(outer), _characteristics(_inner(outer))) for outer in site.iterchildren(tag)
            )
            found[id_of(site)] = alike.setdefault(pairs, dict(pairs))
    return found


def of(item: Stored, table: ByIndex, zone: tzinfo) -> list[Reading]:
    """The readings of one site, in order of index. `table` is what is known of that site."""
    group = fragments.parse(item.xml)
    if item.feed.publication is feeds.ELABORATED_DATA:
        header = entries.header_of(item.header)
        return [reading for each in group for reading in _elaborated(each, header, zone)]
    found = [reading for each in group for reading in _measured(each, table, zone)]
    found = [
        each._replace(value=None, reason="no vehicles")
        if _is_of_an_empty_lane(each, found)
        else each
        for each in found
    ]
    return sorted(found, key=lambda reading: reading.site_index or 0)


def place_of(item: Stored, site: Site, sites: Sites, geography: Geography = NO_GEOGRAPHY) -> Place:
    """The table's place for the site; or, if that has no position, the one in the readings."""
    if site.place.shapes or f"<{_LOCATION}".encode() not in item.xml:
        return site.place
    found = (each for top in fragments.parse(item.xml) for each in top.iter(d2(_LOCATION)))
    own = locations.read(next(found, None), sites, geography)
    return own if own.shapes or own.road or own.roads else site.place


def may_have(xml: bytes, quantities: Collection[str]) -> bool:
    """False for an item that certainly has none of these quantities. It parses nothing."""
    names = [name for name, (quantity, _) in _VALUES.items() if quantity in quantities]
    names += [kind for kind, name in _USUAL_VALUE.items() if name in names]
    lacks_a_type = xml.count(b"<measuredValue index=") > xml.count(b"<basicData xsi:type=")
    return lacks_a_type or any(name.encode() in xml for name in names)


def _is_of_an_empty_lane(reading: Reading, site: list[Reading]) -> bool:
    """At a standstill nothing passes either, but the lane is occupied."""
    if reading.value != 0 or reading.quantity not in _MEANS:
        return False
    lane = [each for each in site if (each.lane, each.time) == (reading.lane, reading.time)]
    traffic = [each for each in lane if each.quantity in ("flow", "occupancy")]
    counted = any(each.quantity == "flow" and each.value == 0 for each in traffic)
    return counted and not any(each.value for each in traffic)


def _measured(site: Element, table: ByIndex, zone: tzinfo) -> Iterator[Reading]:
    time = utc(_text(site, "measurementTimeDefault"), zone)
    for outer in site.iterchildren(d2("measuredValue")):
        index, holder = _index(outer), _inner(outer)
        known = table.get(index, Characteristics())
        override = child(holder, d2("locationCharacteristicsOverride"))
        lane = _text(override, "measurementLanesOverride") or known.lane
        usual = Reading(time, index, lane, known.vehicle, known.period, False)
        yield from _readings(
            holder, usual, _fault(holder, "measurementEquipmentFault"), known, zone
        )


def _elaborated(data: Element, header: object, zone: tzinfo) -> Iterator[Reading]:
    time, period = utc(field(header, "timeDefault"), zone), _number(field(header, "periodDefault"))
    forecast = bool(flag(_text(data, "forecast") or field(header, "forecastDefault")))
    usual = Reading(time, None, None, None, period, forecast)
    return _readings(data, usual, _fault(data, "elaboratedDataFault"), Characteristics(), zone)


def _readings(
    holder: Element, usual: Reading, fault: str | None, known: Characteristics, zone: tzinfo
) -> Iterator[Reading]:
    basic = child(holder, d2("basicData"))
    parts = {} if basic is None else {local_name(each): each for each in basic}
    if not _CIRCUMSTANCES.isdisjoint(parts):
        usual = _with_its_own(usual, parts, zone)
    content = [each for each in (() if basic is None else basic) if _is_content(each)]
    found = [each for top in content for each in _values(top)]
    for element, quantity, number in found:
        value, reason = (None, fault) if fault else _value(element, quantity, number)
        yield Reading(*usual[:6], quantity, _detail(element), value, _UNITS[number], reason)
    # Content that is not a number, such as a traffic status, is no reading.
    if not found and (fault or not content):
        kind = ("" if basic is None else type_name(basic)) or known.type
        if name := _USUAL_VALUE.get(kind):
            usual = usual._replace(quantity=_VALUES[name][0], unit=_UNITS[_VALUES[name][1]])
        yield usual._replace(reason=fault or "no value")


def _is_content(element: Element) -> bool:
    return local_name(element) not in _CIRCUMSTANCES


def _with_its_own(usual: Reading, parts: Mapping[str, Element], zone: tzinfo) -> Reading:
    """What a value says of itself outranks the table and the defaults."""
    lanes = parts[_LOCATION].iter(d2("lane")) if _LOCATION in parts else ()
    vehicle = _vehicle(parts.get(_VEHICLES))
    if "vehicleType" in parts and (basic := parts["vehicleType"].getparent()) is not None:
        vehicle = "+".join(map(values.text, basic.iterchildren(d2("vehicleType"))))
    return usual._replace(
        time=utc(values.text(parts.get("measurementOrCalculationTime")), zone) or usual.time,
        period=_number(values.text(parts.get("measurementOrCalculationPeriod"))) or usual.period,
        lane="+".join(dict.fromkeys(map(values.text, lanes))) or usual.lane,
        vehicle=vehicle or usual.vehicle,
    )


def _values(element: Element) -> Iterator[tuple[Element, str, str]]:
    """Each value within it, with its quantity and the name of its number."""
    name = local_name(element)
    # A `speedPercentile` is within another, beside the percentage that it is for.
    if name in _VALUES and child(element, str(element.tag)) is None:
        yield element, *_VALUES[name]
    elif name != "vehiclePercentage":
        for each in element:
            if len(each) or local_name(each) not in _UNITS:
                yield from _values(each)
            else:  # of a national extension
                yield element, _WORD_START.sub("_", name).lower(), local_name(each)


def _value(element: Element, quantity: str, number: str) -> tuple[float | None, str | None]:
    """The number, or else the reason why there is none."""
    parts = {local_name(each): each for each in element}
    if flag(values.text(parts.get("dataError"))):
        return None, locations.words(parts.get("reasonForDataError")) or "dataError"
    if not (written := values.text(parts.get(number))):
        return None, "no value"
    if (value := _number(written)) is None:
        return None, "not a number"
    # A mean of no vehicles is written as -1 or as 0, which would pass for a standstill.
    if quantity in _MEANS and value <= 0 and _number(element.get("numberOfInputValuesUsed")) == 0:
        return None, "no vehicles"
    lowest = _ABSOLUTE_ZERO if number == "temperature" else 0
    if not lowest <= value <= _HIGHEST.get(_UNITS[number], value):
        return None, "out of range"
    return value, None


def _detail(value: Element) -> str | None:
    if value.tag == d2("pollutantConcentration"):
        return _text(value.getparent(), "pollutantType")
    if value.tag == d2("speedPercentile") and (outer := value.getparent()) is not None:
        return _text(child(outer, d2("vehiclePercentage")), "percentage")
    return None


def _fault(holder: Element, name: str) -> str | None:
    fault = child(holder, d2(name))
    return None if fault is None else _text(fault, name) or "fault"


def _characteristics(element: Element) -> Characteristics:
    kind = _text(element, "specificMeasurementValueType") or ""
    return Characteristics(
        _text(element, "specificLane"),
        _vehicle(child(element, d2("specificVehicleCharacteristics"))),
        _number(_text(element, "period")),
        kind[:1].upper() + kind[1:],
    )


def _vehicle(element: Element | None) -> str | None:
    """Such as `car`, `car+van` or `lorry,length>12.2`."""
    if element is None:
        return None
    terms = ["+".join(map(values.text, element.iterchildren(d2("vehicleType"))))]
    for each in element:
        if (name := local_name(each)).endswith("Characteristic"):
            sign = _COMPARISONS.get(_text(each, "comparisonOperator") or "", "?")
            limits = (values.text(e) for e in each if e.tag != d2("comparisonOperator"))
            terms.append(f"{name.removesuffix('Characteristic')}{sign}{next(limits, '')}")
        elif name != "vehicleType":
            terms.append(values.text(each))
    return ",".join(filter(None, terms)) or None


def _inner(outer: Element) -> Element:
    """The XSD wraps indexed content in a second element of the same name; not all suppliers do."""
    inner = child(outer, str(outer.tag))
    return outer if inner is None else inner


def _index(element: Element) -> int | None:
    return values.integer(id_of(element, "index"))


def _text(parent: Element | None, name: str) -> str | None:
    return None if parent is None else values.text(child(parent, d2(name))) or None


def _number(written: str | None) -> float | None:
    whole = values.long(written := (written or "").strip())
    return coordinates.number(written) if whole is None else whole
