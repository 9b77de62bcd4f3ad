"""The few kinds into which records fall, for icons and filters."""

from collections.abc import Iterable
from enum import StrEnum

from datex_codec.content.flat import Children


class Category(StrEnum):
    WRONG_WAY = "wrong_way"
    ACCIDENT = "accident"
    QUEUE = "queue"
    ROADWORKS = "roadworks"
    CLOSURE = "closure"
    OBSTRUCTION = "obstruction"
    WEATHER = "weather"
    ROAD_CONDITION = "road_condition"
    RESTRICTION = "restriction"
    OTHER = "other"


# The measures that stop a whole carriageway.
CLOSURES = frozenset(
    {"roadClosed", "carriagewayClosures", "overnightClosures", "intermittentShortTermClosures"}
    | {"closedPermanentlyForTheWinter", "bridgeSwingInOperation", "trafficHeld"}
)
_MEASURES = ("roadOrCarriagewayOrLaneManagementType", "generalNetworkManagementType")
_BY_TYPE = {
    "Accident": Category.ACCIDENT,
    "AbnormalTraffic": Category.QUEUE,
    "Roadworks": Category.ROADWORKS,
    "Obstruction": Category.OBSTRUCTION,
    "PoorEnvironmentConditions": Category.WEATHER,
    "Conditions": Category.ROAD_CONDITION,
    "GeneralInstructionOrMessageToRoadUsers": Category.OTHER,
    "NetworkManagement": Category.RESTRICTION,
}


def of(record: Children, types: Iterable[str]) -> Category:
    """`types` are the record's type and then its ancestors."""
    if is_wrong_way(record):
        return Category.WRONG_WAY
    if any(record.text(name) in CLOSURES for name in _MEASURES) and _is_for_all(record):
        return Category.CLOSURE
    return next((_BY_TYPE[each] for each in types if each in _BY_TYPE), Category.OTHER)


def is_wrong_way(record: Children) -> bool:
    return record.text("vehicleObstructionType") == "vehicleOnWrongCarriageway"


def _is_for_all(record: Children) -> bool:
    groups = record.all("forVehiclesWithCharacteristicsOf")
    return not groups or any(
        all((each.text or "").strip() == "anyVehicle" for each in group) for group in groups
    )
