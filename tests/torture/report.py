"""What a run leaves behind when it finds violations."""

import pickle
from collections import defaultdict

_SHOWN_OF_A_KIND = 3


def report(violations, history, folder):
    """Prints the first few of each check and link, and keeps all of them with the history."""
    kinds = defaultdict(list)
    for violation in violations:
        kinds[violation.partition(":")[0]].append(violation)
    for kind, found in kinds.items():
        print(f"{kind}: {len(found)}", *found[:_SHOWN_OF_A_KIND], sep="\n    ")
    print(f"Faults that cause drift: {history.drifts}. Delayed messages: {history.delayed}")

    (folder / "violations.txt").write_text("\n".join(violations) + "\n")
    (folder / "history.pickle").write_bytes(pickle.dumps(history))
    sources = {"at the start": history.at_start.values(), "published": history.acknowledged}
    sources |= {f"change at {name}": changes for name, changes in history.changes.items()}
    for supplier, far in history.through_hub.items():
        sources |= {
            f"change at {name} after {supplier}": each for name, each in far.changes.items()
        }
    lines = [f"{item.id} {name}: {item}\n" for name, items in sources.items() for item in items]
    (folder / "history.txt").write_text("".join(lines))
    print(f"The logs, databases, violations.txt and history.txt (search by id) are in {folder}")
