"""What an XSD declares in the DATEX namespace, and the questions that the node asks of it."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

_ROOT = ("d2LogicalModel", "D2LogicalModel")


class Child(NamedTuple):
    """An element or an attribute, as its parent's type declares it."""

    name: str
    # Neither among the types nor among the enumerations, if it is free text or a number.
    type: str
    min_occurs: int = 1
    max_occurs: int | None = 1  # None is unbounded

    @property
    def repeats(self) -> bool:
        return self.max_occurs is None or self.max_occurs > 1


class ComplexType(NamedTuple):
    base: str | None
    abstract: bool
    # Its own, which follow those of its base.
    children: tuple[Child, ...]
    attributes: tuple[Child, ...] = ()


def is_extension_point(name: str) -> bool:
    return name.endswith("Extension")


@dataclass(frozen=True, eq=False, repr=False)
class Vocabulary:
    """Never changed, so nodes and threads can share one."""

    types: Mapping[str, ComplexType]
    enumerations: Mapping[str, tuple[str, ...]]

    def lineage(self, name: str) -> tuple[str, ...]:
        """The type and then its ancestors."""
        base = self.types[name].base if name in self.types else None
        return (name, *self.lineage(base)) if base else (name,)

    def family(self, name: str) -> tuple[str, ...]:
        """The type and all that descend from it; none if it is not a complex type."""
        return self._families.get(name, ())

    def children(self, type_name: str) -> Mapping[str, Child]:
        """By name and in the XSD's order, inherited ones included."""
        return self._children.get(type_name, {})

    def attributes(self, type_name: str) -> Mapping[str, Child]:
        return self._attributes.get(type_name, {})

    def earlier(self, type_name: str, name: str) -> tuple[str, ...]:
        """The children that come before the one of that name."""
        names = tuple(self.children(type_name))
        return names[: names.index(name)]

    def declared(self, name: str, parent: str, parent_type: str = "") -> Child | None:
        """The child `name` of an element named `parent`, whose `xsi:type` may be known too."""
        return self.children(parent_type).get(name) or self._by_parent.get(name, {}).get(parent)

    def places(self, name: str) -> Mapping[str, Child]:
        """Each declaration of an element, by the name of its parent."""
        return self._by_parent.get(name, {})

    def extended(self, other: "Vocabulary") -> "Vocabulary":
        """With what `other` adds. A profile that narrows or alters a fact does not change it."""
        types = dict(self.types)
        for name, added in other.types.items():
            types[name] = self._extended_type(name, added) if name in self.types else added
        enumerations = dict(self.enumerations)
        for name, values in other.enumerations.items():
            enumerations[name] = tuple(dict.fromkeys((*enumerations.get(name, ()), *values)))
        return Vocabulary(types, enumerations)

    def _extended_type(self, name: str, added: ComplexType) -> ComplexType:
        children = {child.name: child for child in self.types[name].children}
        for child in added.children:
            own = children.get(child.name)
            if own is None and child.name not in self.children(name):
                children[child.name] = child
            elif own and is_extension_point(own.name) and not self.children(own.type):
                # A profile fills an empty extension point by giving it a type of its own.
                children[own.name] = own._replace(type=child.type)
        return self.types[name]._replace(children=tuple(children.values()))

    @cached_property
    def _children(self) -> dict[str, dict[str, Child]]:
        return self._inherited(lambda kind: kind.children)

    @cached_property
    def _attributes(self) -> dict[str, dict[str, Child]]:
        return self._inherited(lambda kind: kind.attributes)

    def _inherited(
        self, own: Callable[[ComplexType], tuple[Child, ...]]
    ) -> dict[str, dict[str, Child]]:
        return {
            name: {
                child.name: child
                for each in reversed(self.lineage(name))
                if each in self.types
                for child in own(self.types[each])
            }
            for name in self.types
        }

    @cached_property
    def _families(self) -> dict[str, tuple[str, ...]]:
        found: dict[str, tuple[str, ...]] = {}
        for name in self.types:
            for ancestor in self.lineage(name):
                found[ancestor] = (*found.get(ancestor, ()), name)
        return found

    @cached_property
    def _by_parent(self) -> dict[str, dict[str, Child]]:
        found: dict[str, dict[str, Child]] = {}
        # The first declaration wins, so the standard's types go before a profile's.
        parents = dict.fromkeys(each[:2] for kind in self.types.values() for each in kind.children)
        for parent, parent_type in (_ROOT, *parents):
            for kind in self.family(parent_type):
                for child in self.children(kind).values():
                    found.setdefault(child.name, {}).setdefault(parent, child)
        return found
