"""The family tree of situation records. A test holds it to the official XSD."""

_SUBTYPES = {
    "SituationRecord": "GenericSituationRecord NonRoadEventInformation OperatorAction "
    "TrafficElement",
    "NonRoadEventInformation": "CarParks RoadOperatorServiceDisruption RoadsideServiceDisruption "
    "TransitInformation",
    "OperatorAction": "NetworkManagement RoadsideAssistance Roadworks SignSetting",
    "NetworkManagement": "GeneralInstructionOrMessageToRoadUsers GeneralNetworkManagement "
    "ReroutingManagement RoadOrCarriagewayOrLaneManagement SpeedManagement WinterDrivingManagement",
    "Roadworks": "ConstructionWorks MaintenanceWorks",
    "TrafficElement": "AbnormalTraffic Accident Activity Conditions EquipmentOrSystemFault "
    "Obstruction",
    "Activity": "AuthorityOperation DisturbanceActivity PublicEvent",
    "Conditions": "PoorEnvironmentConditions RoadConditions",
    "RoadConditions": "NonWeatherRelatedRoadConditions WeatherRelatedRoadConditions",
    "Obstruction": "AnimalPresenceObstruction EnvironmentalObstruction GeneralObstruction "
    "InfrastructureDamageObstruction VehicleObstruction",
}
_ROOT = "SituationRecord"
_PARENT = {child: parent for parent, children in _SUBTYPES.items() for child in children.split()}

STANDARD = frozenset({_ROOT, *_PARENT})


def lineage(name: str) -> tuple[str, ...]:
    """The type and then its ancestors. A national type descends from the root alone."""
    return (name,) if name == _ROOT else (name, *lineage(_PARENT.get(name, _ROOT)))
