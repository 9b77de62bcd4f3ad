"""Reads the vocabulary of an XSD, with xmlschema."""

import warnings
from pathlib import Path
from typing import Any

from datex_codec.vocabulary.facts import Child, ComplexType, Vocabulary

_OWN = "{http://datex2.eu/schema/2/2_0}"
# Stands for any type of another namespace, such as `xs:int`.
_OTHER = "(other)"


def read(path: Path) -> Vocabulary:
    """Raises `ValueError` if it cannot. It opens only local files, and expands no entity."""
    import xmlschema  # a fifth of a second, which a node with no `schema` is spared

    try:
        # It warns of each import that it may not fetch. Those are of other namespaces.
        with warnings.catch_warnings(action="ignore"):
            schema = xmlschema.XMLSchema10(
                path.absolute(),
                validation="skip",  # lxml is the judge of an XSD, and this is five times as quick
                allow="local",
                defuse="always",
                use_fallback=False,
            )
        return _Reader().read(schema.maps)
    except Exception as error:  # unvalidated input can fail anywhere in the library
        cause = str(error).strip().partition("\n")[0] or type(error).__name__
        raise ValueError(f"the names in {path} cannot be read: {cause}") from error


class _Reader:
    def __init__(self) -> None:
        self._types: dict[str, ComplexType] = {}
        self._enumerations: dict[str, tuple[str, ...]] = {}
        self._names: dict[int, str] = {}

    def read(self, maps: Any) -> Vocabulary:
        for name, declared in maps.types.items():
            if name.startswith(_OWN):
                self._add(declared, "")
        return Vocabulary(self._types, self._enumerations)

    def _add(self, declared: Any, place: str) -> str:
        """Returns the type's name. One that has none is named after its `place`."""
        if declared.name and not declared.name.startswith(_OWN):
            return _OTHER
        if id(declared) not in self._names:
            name = self._names[id(declared)] = declared.local_name or place
            if declared.is_complex():
                self._types[name] = self._complex(declared, name)
            elif values := getattr(declared, "enumeration", None):
                self._enumerations[name] = tuple(map(str, values))
        return self._names[id(declared)]

    def _complex(self, declared: Any, name: str) -> ComplexType:
        base = declared.base_type
        # A redefinition has itself as its base.
        while base is not None and base.name == declared.name:
            base = base.base_type
        if base is None or not base.is_complex() or not (base.name or "").startswith(_OWN):
            base = None
        inherited = {each.name for each in _elements(base)}
        children: dict[str, Child] = {}
        for element in _elements(declared):
            if element.name in inherited:
                continue
            own = element.local_name
            least = declared.content.overall_min_occurs(element)
            most = declared.content.overall_max_occurs(element)
            if earlier := children.get(own):
                least += earlier.min_occurs
                most = most and earlier.max_occurs and most + earlier.max_occurs
            children[own] = Child(own, self._add(element.type, f"{name}.{own}"), least, most)
        attributes = tuple(
            Child(key, self._add(each.type, f"{name}.{key}"), int(each.use == "required"))
            for key, each in declared.attributes.items()
            if key and key[0] != "{" and (base is None or key not in base.attributes)
        )
        base_name = None if base is None else self._add(base, "")
        return ComplexType(base_name, bool(declared.abstract), tuple(children.values()), attributes)


def _elements(declared: Any) -> list[Any]:
    """Without wildcards and elements of other namespaces."""
    if declared is None or declared.has_simple_content():
        return []
    return [each for each in declared.content.iter_elements() if (each.name or "").startswith(_OWN)]
