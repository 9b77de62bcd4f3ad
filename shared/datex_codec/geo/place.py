"""What is known of a location: its shapes, its road and its names."""

from typing import Literal, NamedTuple

from datex_codec.geo import geometry
from datex_codec.geo.geometry import Json, Position, Shape
from datex_codec.model.notices import Kind, Notice

Direction = Literal["positive", "negative", "both", "unknown"]
Located = Literal["coordinates", "table", "approximate"]


class Place(NamedTuple):
    shapes: tuple[Shape, ...] = ()
    display: Position | None = None
    roads: tuple[str, ...] = ()
    names: tuple[str, ...] = ()
    road: str | None = None
    # Names of places, in the direction of travel. A location at one place has only `from_place`.
    from_place: str | None = None
    to_place: str | None = None
    towards: str | None = None
    direction: Direction | None = None
    km: float | None = None
    km_end: float | None = None
    located: Located | None = None
    # Its ALERT-C references as a person would read them out, such as "5/1: 1129-1131".
    codes: tuple[str, ...] = ()
    # Why it is not placed, or what is doubtful. `{item}` stands for the item's name.
    notices: tuple[Notice, ...] = ()
    # Whether the km grow as the traffic goes. A table's positive direction does not tell.
    is_km_rising: bool | None = None

    def properties(self) -> Json:
        marker = self.display
        if marker is None and self.shapes:
            positions = self.shapes[0].positions
            marker = positions[(len(positions) - 1) // 2]
        return {
            "marker": marker,
            "roads": self.roads,
            "places": self.names,
            "road": self.road,
            "from": self.from_place,
            "to": self.to_place,
            "towards": self.towards,
            "direction": self.direction,
            "km": self.km,
            "km_end": self.km_end,
            "located": self.located,
            "codes": self.codes,
        }

    @property
    def geometry(self) -> Json | None:
        return geometry.geojson(self.shapes)

    @property
    def is_km_against_traffic(self) -> bool:
        """Whether the traffic meets `km_end` before `km`."""
        if self.km is None or self.km_end in (None, self.km) or self.is_km_rising is None:
            return False
        return self.is_km_rising != (self.km < (self.km_end or 0))

    def noting(self, detail: str) -> "Place":
        return self._replace(notices=(*self.notices, notice(detail)))


def notice(detail: str) -> Notice:
    return Notice(Kind.LOCATION, detail)
