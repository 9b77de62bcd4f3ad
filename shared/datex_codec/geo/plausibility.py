"""Checks that a message's coordinates make sense, and mends those whose fault is plain."""

from collections.abc import Sequence
from itertools import pairwise

from datex_codec.geo import distances, geometry
from datex_codec.geo.coordinates import Reading
from datex_codec.geo.geometry import Box, Position, Shape

_EUROPE = Box(-32, 27, 45, 82)
# Italy with its axes exchanged, which is the Horn of Africa.
_ITALY_EXCHANGED = Box(35.4, 6.6, 47.1, 18.6)
# In metres. Two descriptions of one place are nearer, and so are two neighbours on a line.
_APART, _LEAP = 25_000, 1_500_000
_EXCHANGED = "{item} has longitude and latitude the wrong way round, and they were exchanged"


def is_italy_exchanged(position: Position) -> bool:
    return _ITALY_EXCHANGED.holds(position)


def may_be_in_europe(position: Position) -> bool:
    return _EUROPE.holds(position) or is_italy_exchanged(position)


def without_placeholders(shape: Shape | None, reading: Reading) -> Shape | None:
    """Suppliers write 0 for a position that they do not know."""
    if shape is None or all(latitude for _, latitude in shape.positions):
        return shape
    reading.note("{item} has a position at latitude 0, which was taken for unknown and left out")
    if rest := _redrawn(shape, [each for each in shape.positions if each[1]]):
        reading.is_approximate = True
    return rest


def point(position: Position | None, reading: Reading) -> Position | None:
    """A position that stands alone."""
    if position is None or (position[1] and not is_italy_exchanged(position)):
        return position
    shape = without_placeholders(Shape("Point", (position,)), reading)
    return _in_italy(shape, reading).positions[0] if shape else None


def oriented(shape: Shape, witness: Position | None, reading: Reading) -> Shape:
    """With its axes the right way round. `witness` is where something else says that it is."""
    if witness and _EUROPE.holds(witness) and not agrees([shape], witness):
        other = _redrawn(shape, [(y, x) for x, y in shape.positions])
        if other and agrees([other], witness):
            reading.note(_EXCHANGED)
            return other
    if any(map(is_italy_exchanged, shape.positions)):
        shape = _in_italy(shape, reading)
    if not any(map(_EUROPE.holds, shape.positions)):
        reading.note("{item} has coordinates outside Europe, which are used as they are")
    for before, after in pairwise(shape.positions):
        is_long = abs(before[0] - after[0]) + abs(before[1] - after[1]) > 10
        if is_long and distances.between(before, after) > _LEAP:
            reading.note(f"{{item}} has a line that leaps more than {_LEAP // 1000} km")
            reading.is_approximate = True
            break
    return shape


def agrees(shapes: Sequence[Shape], position: Position) -> bool:
    """Whether the position is on or near one of them."""
    return any(
        distances.is_within(_APART, position, shape.positions)
        or (shape.type == "Polygon" and Box(*position, *position).meets(shape))
        for shape in shapes
    )


def _in_italy(shape: Shape, reading: Reading) -> Shape:
    reading.note(_EXCHANGED)
    reading.is_approximate = True
    mended = [(y, x) if is_italy_exchanged((x, y)) else (x, y) for x, y in shape.positions]
    return _redrawn(shape, mended) or shape


def _redrawn(shape: Shape, positions: Sequence[Position]) -> Shape | None:
    return (geometry.polygon if shape.type == "Polygon" else geometry.line)(positions)
