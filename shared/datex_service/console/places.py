"""Where a sign or a sensor site is, in the same words as an event's place."""

from datex_codec.content.impact import Impact
from datex_codec.content.json_form import Json
from datex_codec.content.wording import where as wording
from datex_codec.geo.locations import Place


def where(place: Place) -> Json | None:
    """It has a name of its own, so bare coordinates or codes would only be noise."""
    phrase = wording.of(place._replace(shapes=(), display=None, codes=()), Impact())
    return phrase.json() if phrase else None


def of_properties(properties: Json) -> Place:
    """What a feature says of its place, but for its geometry and codes."""
    same = ("roads", "road", "towards", "direction", "km", "km_end")
    return Place(
        names=properties["places"],
        from_place=properties["from"],
        to_place=properties["to"],
        **{key: properties[key] for key in same},
    )
