from pathlib import Path

import pytest

from datex_codec.sessions import client, supplier
from tests.protocol.against_client import AgainstClient
from tests.protocol.against_supplier import AgainstSupplier
from tests.protocol.script import covered

FOLDER = Path(__file__).parent / "scripts"
ROLES = {"supplier": (supplier, AgainstSupplier), "client": (client, AgainstClient)}


@pytest.mark.parametrize(
    "path", sorted(FOLDER.glob("*/*.txt")), ids=lambda path: f"{path.parent.name}/{path.stem}"
)
async def test_script(path, rig, log, monkeypatch):
    machine, player = ROLES[path.parent.name]
    advance, taken = machine.advance, set()

    def recording(state, event):
        taken.add((state, event))
        return advance(state, event)

    monkeypatch.setattr(machine, "advance", recording)
    await player(rig, log).play(path)
    assert covered(path) - taken == set()


@pytest.mark.parametrize("role", ROLES)
def test_every_transition_has_a_script(role):
    table = ROLES[role][0].TRANSITIONS
    scripted = set().union(*map(covered, (FOLDER / role).glob("*.txt")))
    assert scripted == {(state, event) for state, row in table.items() for event in row}
