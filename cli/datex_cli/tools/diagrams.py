"""Redraws the state diagrams of a docs page from the transition tables."""

import re
import sys
from collections import defaultdict
from collections.abc import Iterable
from pathlib import Path

from datex_codec.sessions import client, supplier

_BLOCK = re.compile(r"(<!-- diagram: (.+?) -->\n```mermaid\n).*?(```)", re.DOTALL)


def redraw(page: str) -> str:
    """Fill each Mermaid block that follows a `<!-- diagram: NAME -->` line."""
    diagrams = {f"supplier {p}": _supplier(table) for p, table in supplier.TRANSITIONS.items()}
    diagrams |= {f"client {p}": _client(table) for p, table in client.TRANSITIONS.items()}
    return _BLOCK.sub(lambda block: f"{block[1]}{diagrams[block[2]]}\n{block[3]}", page)


def _supplier(table: supplier.Table) -> str:
    return _diagram(
        (state, target, event) for state, row in table.items() for event, target in row.items()
    )


def _client(table: client.Table) -> str:
    return _diagram(
        (state, target, f"{event} / {answer.value}" if answer else event)
        for state, row in table.items()
        for event, (target, answer) in row.items()
    )


def _diagram(edges: Iterable[tuple[str, str, str]]) -> str:
    labels: dict[tuple[str, str], list[str]] = defaultdict(list)
    for state, target, label in edges:
        labels[state, target].append(label)
    initial = next(iter(labels))[0]
    lines = [f"    {a} --> {b}: {'<br>'.join(texts)}" for (a, b), texts in labels.items()]
    return "\n".join(["stateDiagram-v2", f"    [*] --> {initial}", *lines])


if __name__ == "__main__":
    path = Path(sys.argv[1])
    path.write_text(redraw(path.read_text("utf-8")), "utf-8")
