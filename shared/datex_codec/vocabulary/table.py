"""A vocabulary as text, and the table of DATEX II 2.3 that ships with the node."""

import textwrap
from pathlib import Path

from datex_codec.vocabulary.facts import Child, ComplexType, Vocabulary

PATH = Path(__file__).with_name("standard.txt")

_PREFACE = """\
# The names of DATEX II 2.3. Written by `make vocabulary`: do not edit.
#
# type|abstract NAME [BASE], then its own @attributes and its elements in order: NAME TYPE MIN..MAX
# enumeration NAME, then its values"""


def dumps(vocabulary: Vocabulary) -> str:
    blocks = [_PREFACE]
    for name, (base, abstract, children, attributes) in sorted(vocabulary.types.items()):
        lines = [f"{'abstract' if abstract else 'type'} {name} {base or ''}".rstrip()]
        lines += [f"  @{_line(each)}" for each in attributes]
        lines += [f"  {_line(each)}" for each in children]
        blocks.append("\n".join(lines))
    for name, values in sorted(vocabulary.enumerations.items()):
        wrapped = textwrap.wrap(" ".join(values), 98, break_on_hyphens=False)
        blocks.append("\n  ".join([f"enumeration {name}", *wrapped]))
    return "\n\n".join(blocks) + "\n"


def loads(text: str) -> Vocabulary:
    types, enumerations = {}, {}
    for block in text.split("\n\n")[1:]:
        heading, _, body = block.partition("\n")
        keyword, name, *base = heading.split()
        if keyword == "enumeration":
            enumerations[name] = tuple(body.split())
        else:
            lines = body.splitlines()
            types[name] = ComplexType(
                base[0] if base else None,
                keyword == "abstract",
                tuple([_child(line) for line in lines if line[2] != "@"]),
                tuple([_child(line[3:]) for line in lines if line[2] == "@"]),
            )
    return Vocabulary(types, enumerations)


def _line(child: Child) -> str:
    most = "*" if child.max_occurs is None else child.max_occurs
    return f"{child.name} {child.type} {child.min_occurs}..{most}"


def _child(line: str) -> Child:
    name, kind, occurs = line.split()
    least, most = occurs.split("..")
    return Child(name, kind, int(least), None if most == "*" else int(most))


STANDARD = loads(PATH.read_text("utf-8"))
