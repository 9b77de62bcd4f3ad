"""The feeds of the Italian profile, and the publication type that each one carries."""

from dataclasses import dataclass
from enum import Enum


@dataclass(frozen=True, eq=False)
class Publication:
    """A type of `payloadPublication`."""

    type: str
    item: str
    # Children that give the items their meaning, in XSD order.
    header: tuple[str, ...] = ("headerInformation",)
    # The element that holds the progressive number, where the profile gives one.
    sequence: str | None = None
    # A document can name one site table or one generic name only.
    has_parts: bool = False
    # Its items are readings: those with one identity in one document belong together.
    readings: bool = False

    @property
    def extension(self) -> str:
        return f"{self.type[0].lower()}{self.type[1:]}Extension"


SITUATIONS = Publication(
    "SituationPublication", "situation", (), "situationRecordReferenceSequence"
)
VMS_TABLES = Publication("VmsTablePublication", "vmsUnitTable")
VMS = Publication("VmsPublication", "vmsUnit", sequence="vmsUnitReferenceSequence")
MEASUREMENT_SITES = Publication("MeasurementSiteTablePublication", "measurementSiteTable")
MEASURED_DATA = Publication(
    "MeasuredDataPublication",
    "siteMeasurements",
    ("measurementSiteTableReference", "headerInformation"),
    "siteMeasurementReferenceSequence",
    has_parts=True,
    readings=True,
)
LOCATIONS = Publication("PredefinedLocationsPublication", "predefinedLocationContainer")
ELABORATED_DATA = Publication(
    "ElaboratedDataPublication",
    "elaboratedData",
    ("forecastDefault", "periodDefault", "timeDefault", "headerInformation", "referenceSettings"),
    "elaboratedDataReferenceSequence",
    readings=True,
)
GENERIC = Publication(
    "GenericPublication", "genericPublicationExtension", ("genericPublicationName",), has_parts=True
)


class Filter(Enum):
    """The values are stored, as bit positions: never renumber them."""

    NONE = 0
    ROADWORKS = 1
    NOT_ROADWORKS = 2
    IMMEDIATE_DANGER = 3


@dataclass(frozen=True, eq=False)
class Feed:
    name: str
    publication: Publication
    filter: Filter = Filter.NONE

    @property
    def source(self) -> "Feed":
        """The feed that this one is a selection from, or itself."""
        return UNFILTERED[self.publication.type]


SITUATION_FEED = Feed("SituationPublication", SITUATIONS)

# In order of priority on a link: situations first, and each table before what refers to it.
FEEDS = {
    feed.name: feed
    for feed in (
        SITUATION_FEED,
        Feed("SituationPublicationRoadworks", SITUATIONS, Filter.ROADWORKS),
        Feed("SituationPublicationNotRoadworks", SITUATIONS, Filter.NOT_ROADWORKS),
        Feed("SituationPublicationImmediateDanger", SITUATIONS, Filter.IMMEDIATE_DANGER),
        Feed("VmsTablePublication", VMS_TABLES),
        Feed("VmsPublication", VMS),
        Feed("MeasurementSitesPublication", MEASUREMENT_SITES),
        Feed("MeasuredDataPublication", MEASURED_DATA),
        Feed("ElaboratedDataSites", LOCATIONS),
        Feed("ElaboratedData", ELABORATED_DATA),
        Feed("GenericPublication", GENERIC),
    )
}

# The feed that carries all of a publication type, by that type's name.
UNFILTERED = {feed.publication.type: feed for feed in FEEDS.values() if feed.filter is Filter.NONE}
