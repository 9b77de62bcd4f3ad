"""The kinds of simulated event. Each uses only the values that the Italian profile keeps."""

from enum import Enum, auto
from typing import NamedTuple


class Extent(Enum):
    """The profile's four ways to code a place."""

    POINT = auto()  # anywhere: a method 4 point
    JUNCTION = auto()  # at a listed place: a method 2 point
    STRETCH = auto()  # with exact ends: a method 4 linear
    JUNCTIONS = auto()  # somewhere between two junctions: a method 2 linear


class Kind(NamedTuple):
    type: str
    sign: str
    # The record's own elements, and its comment, if it has one, at each stage of the event.
    details: str
    stages: tuple[str, ...]
    weight: int
    urgency: str = "normalUrgency"
    causes_queue: bool = False
    extent: Extent = Extent.POINT
    severity: str = "low"
    pictogram: str = "otherDangers"
    lanes: tuple[str, ...] = ()
    carriageway: str = "mainCarriageway"
    descriptor: str = ""
    both_ways: bool = False


def _elements(**texts: str) -> str:
    return "".join(f"<{name}>{text}</{name}>" for name, text in texts.items())


_MANDATORY = _elements(complianceOption="mandatory")

WRONG_WAY = Kind(
    "VehicleObstruction",
    "Veicolo contromano",
    _elements(vehicleObstructionType="vehicleOnWrongCarriageway"),
    ("Segnalato da più utenti", "Pattuglia in arrivo"),
    1,
    "extremelyUrgent",
    severity="highest",
)
KINDS = (
    Kind(
        "Accident",
        "Incidente",
        _elements(accidentType="accident"),
        ("Coinvolte due autovetture", "Soccorsi sul posto", "Mezzi in rimozione"),
        3,
        "urgent",
        causes_queue=True,
        severity="medium",
        pictogram="accident",
        lanes=("lane1",),
    ),
    Kind(
        "MaintenanceWorks",
        "Lavori",
        _elements(roadMaintenanceType="resurfacingWork"),
        ("Cantiere in allestimento", "Fresatura in corso", "Cantiere in chiusura"),
        3,
        causes_queue=True,
        extent=Extent.STRETCH,
        pictogram="roadworks",
        lanes=("lane3",),
    ),
    Kind(
        "AbnormalTraffic",
        "Code a tratti",
        _elements(abnormalTrafficType="queuingTraffic", trafficFlowCharacteristics="stopAndGo"),
        ("Traffico pendolare", "In lento miglioramento"),
        3,
        extent=Extent.JUNCTIONS,
        severity="medium",
        pictogram="queue",
    ),
    Kind(
        "VehicleObstruction",
        "Veicolo fermo",
        _elements(vehicleObstructionType="brokenDownVehicle"),
        ("Mezzo pesante", "Carro attrezzi sul posto"),
        3,
        lanes=("hardShoulder",),
    ),
    Kind(
        "PoorEnvironmentConditions",
        "Nebbia",
        _elements(poorEnvironmentType="patchyFog"),
        ("Visibilità 120 metri", "Visibilità 80 metri", "In diradamento"),
        2,
        extent=Extent.JUNCTIONS,
        pictogram="fog",
        both_ways=True,
    ),
    Kind(
        "RoadOrCarriagewayOrLaneManagement",
        "Uscita chiusa",
        _MANDATORY + _elements(roadOrCarriagewayOrLaneManagementType="roadClosed"),
        ("Ispezione del cavalcavia", "Riapertura imminente"),
        2,
        extent=Extent.JUNCTION,
        severity="medium",
        pictogram="exitClosed",
        carriageway="exitSlipRoad",
    ),
    Kind(
        "WeatherRelatedRoadConditions",
        "Ghiaccio",
        _elements(weatherRelatedRoadConditionType="ice"),
        ("Segnalato dalla pattuglia", "Spargisale in azione"),
        1,
        extent=Extent.STRETCH,
        severity="medium",
        pictogram="slipperyRoad",
    ),
    Kind(
        "SpeedManagement",
        "Limite 80 km/h",
        _MANDATORY + _elements(temporarySpeedLimit="80"),
        ("Segnaletica provvisoria", "Limite in revoca"),
        1,
        extent=Extent.STRETCH,
        pictogram="maximumSpeedLimitedToTheFigureIndicated",
    ),
    Kind(
        "EquipmentOrSystemFault",
        "Pannelli spenti",
        _elements(
            equipmentOrSystemFaultType="outOfService",
            faultyEquipmentOrSystemType="variableMessageSigns",
        ),
        ("Guasto all'alimentazione", "Tecnici sul posto"),
        1,
        extent=Extent.JUNCTIONS,
        severity="lowest",
    ),
    Kind(
        "AbnormalTraffic",
        "Coda in uscita",
        _elements(abnormalTrafficType="queuingTraffic", queueLength="500"),
        ("Piste automatiche affollate", "In smaltimento"),
        2,
        extent=Extent.JUNCTION,
        pictogram="queue",
        carriageway="exitSlipRoad",
        descriptor="atTollPlaza",
    ),
    Kind(
        "Accident",
        "Incidente",
        _elements(accidentType="accident"),
        ("Coinvolto un mezzo pesante", "Vigili del fuoco sul posto", "Pulizia del piano viabile"),
        1,
        "urgent",
        causes_queue=True,
        severity="high",
        pictogram="accident",
        lanes=("lane1", "lane2"),
    ),
    Kind(
        "GeneralObstruction",
        "Materiali dispersi",
        _elements(obstructionType="shedLoad"),
        ("Pannelli di legno", "Ausiliari sul posto"),
        1,
        "urgent",
        severity="medium",
        lanes=("lane2",),
    ),
    Kind(
        "MaintenanceWorks",
        "Lavori",
        _elements(roadMaintenanceType="roadworks"),
        ("Sostituzione delle barriere", "Cantiere in chiusura"),
        2,
        extent=Extent.STRETCH,
        pictogram="roadworks",
        lanes=("lane1", "hardShoulder"),
    ),
    Kind(
        "PoorEnvironmentConditions",
        "Vento forte",
        _elements(poorEnvironmentType="strongWinds"),
        ("Prudenza con telonati e caravan", "In attenuazione"),
        1,
        extent=Extent.JUNCTIONS,
        pictogram="crossWind",
        both_ways=True,
    ),
    WRONG_WAY,
)
