"""The one table that maps an event's `type`, in English or Italian, to its record."""

from collections.abc import Iterator, Mapping
from typing import NamedTuple

from datex_codec.content.wording import names
from datex_codec.content.wording.phrases import Phrase
from datex_codec.flat.parsing.spelling import plain
from datex_codec.vocabulary.table import STANDARD


class EventType(NamedTuple):
    # The DATEX value, which no other type has.
    value: str
    # The record's `xsi:type`, and the element that holds the value.
    record: str
    element: str
    italian: str
    english: str
    # The other elements that the record needs, each with its text.
    besides: tuple[tuple[str, str], ...] = ()
    synonyms: tuple[str, ...] = ()


# Every value of these elements is a type. One that two of them share belongs to the earlier.
_ELEMENTS = (
    ("Accident", "accidentType"),
    ("AbnormalTraffic", "abnormalTrafficType"),
    ("AbnormalTraffic", "trafficFlowCharacteristics"),
    ("MaintenanceWorks", "roadMaintenanceType"),
    ("ConstructionWorks", "constructionWorkType"),
    ("RoadOrCarriagewayOrLaneManagement", "roadOrCarriagewayOrLaneManagementType"),
    ("VehicleObstruction", "vehicleObstructionType"),
    ("GeneralObstruction", "obstructionType"),
    ("AnimalPresenceObstruction", "animalPresenceType"),
    ("EnvironmentalObstruction", "environmentalObstructionType"),
    ("InfrastructureDamageObstruction", "infrastructureDamageType"),
    ("PoorEnvironmentConditions", "poorEnvironmentType"),
    ("NonWeatherRelatedRoadConditions", "nonWeatherRelatedRoadConditionType"),
    ("WeatherRelatedRoadConditions", "weatherRelatedRoadConditionType"),
    ("WinterDrivingManagement", "winterEquipmentManagementType"),
    ("GeneralNetworkManagement", "generalNetworkManagementType"),
    ("SpeedManagement", "speedManagementType"),
    ("ReroutingManagement", "reroutingManagementType"),
    ("GeneralInstructionOrMessageToRoadUsers", "generalInstructionToRoadUsersType"),
    ("AuthorityOperation", "authorityOperationType"),
    ("DisturbanceActivity", "disturbanceActivityType"),
    ("PublicEvent", "publicEventType"),
    ("RoadsideAssistance", "roadsideAssistanceType"),
    ("RoadsideServiceDisruption", "roadsideServiceDisruptionType"),
    ("RoadOperatorServiceDisruption", "roadOperatorServiceDisruptionType"),
    ("EquipmentOrSystemFault", "faultyEquipmentOrSystemType"),
)
# What control centres say, beside the names in `wording/names.txt`.
_SYNONYMS = {
    "accident": ("sinistro", "incidente stradale", "crash"),
    "queuingTraffic": ("code", "congestion"),
    "slowTraffic": ("rallentamento", "rallentamenti"),
    "stopAndGo": ("coda a tratti",),
    "trafficBlocked": ("blocco del traffico",),
    "roadworks": ("cantiere", "lavori in corso", "lavori stradali", "works"),
    "maintenanceWork": ("manutenzione", "maintenance"),
    "roadClosed": ("chiusura", "strada chiusa", "closure", "road closure"),
    "laneClosures": ("corsia chiusa", "chiusura di corsia", "restringimento", "lane closed"),
    "vehicleOnWrongCarriageway": ("contromano", "wrong way"),
    "brokenDownVehicle": ("avaria", "veicolo fermo", "breakdown"),
    "obstructionOnTheRoad": ("ostacolo", "obstruction", "obstacle"),
    "peopleOnRoadway": ("pedoni", "pedestrians"),
    "animalsOnTheRoad": ("animali", "animals"),
    "landslips": ("landslide",),
    "seriousFire": ("fire",),
    "snowfall": ("nevicata", "snow"),
    "strongWinds": ("vento", "wind"),
    "thunderstorms": ("temporale",),
    "roadSurfaceInPoorCondition": ("buche", "potholes"),
    "useSnowChainsOrTyres": ("catene", "obbligo di catene"),
    "followDiversionSigns": ("deviazione", "diversion"),
}
# A peer that reads only `abnormalTrafficType` must still see a queue.
_QUEUES = {"trafficBlocked": "stationaryTraffic", "stopAndGo": "queuingTraffic"}
_ADVICE = ("ReroutingManagement", "GeneralInstructionOrMessageToRoadUsers")
_PROHIBITIONS = ("noOvertaking", "noStopping", "noUturns")
_FAULT = "outOfService"


def _besides(record: str, value: str) -> Iterator[tuple[str, str]]:
    if "NetworkManagement" in STANDARD.lineage(record):
        advises = record in _ADVICE and value not in _PROHIBITIONS
        yield "complianceOption", "advisory" if advises else "mandatory"
    if value in _QUEUES:
        yield "abnormalTrafficType", _QUEUES[value]
    if record == "EquipmentOrSystemFault":
        yield "equipmentOrSystemFaultType", _FAULT


def _types() -> dict[str, EventType]:
    found: dict[str, EventType] = {}
    for record, element in _ELEMENTS:
        enumeration = STANDARD.children(record)[element].type
        for value in STANDARD.enumerations[enumeration]:
            name = names.of(enumeration, value)
            if value == "other":
                continue
            if record == "EquipmentOrSystemFault":
                if value in found:  # its name would mean the opposite of that type
                    continue
                name = Phrase("{} {}", "{} {}").of(
                    name, names.of("EquipmentOrSystemFaultTypeEnum", _FAULT)
                )
            if first := found.get(value):
                more = [each for each in name if each not in (first.italian, first.english)]
                found[value] = first._replace(synonyms=(*first.synonyms, *more))
            else:
                besides, synonyms = tuple(_besides(record, value)), _SYNONYMS.get(value, ())
                found[value] = EventType(value, record, element, *name, besides, synonyms)
    return found


def names_of(kind: EventType) -> tuple[str, ...]:
    return (kind.value, kind.italian, kind.english, *kind.synonyms)


TYPES: Mapping[str, EventType] = _types()
NAMES = tuple(dict.fromkeys(name for kind in TYPES.values() for name in names_of(kind)))
_BY_KEY = {plain(name): kind for kind in TYPES.values() for name in names_of(kind)}


def find(name: str) -> EventType | None:
    return TYPES.get(name) or _BY_KEY.get(plain(name))
