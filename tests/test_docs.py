"""The docs say what the code does."""

import re
import tomllib

import pytest

from datex_cli.tools import diagrams
from datex_client.settings import ClientSettings, SupplierPeer
from datex_codec.model.notices import Kind
from datex_supplier import settings as supplier
from tests.support.reference import ROOT

PROTOCOL = (ROOT / "docs" / "protocol.md").read_text("utf-8")
CONFIGURATION = (ROOT / "docs" / "configuration.md").read_text("utf-8")


def test_the_state_diagrams_are_those_of_the_tables():
    assert PROTOCOL.count("stateDiagram-v2") == 4
    assert diagrams.redraw(PROTOCOL) == PROTOCOL, "run `make diagrams`"


@pytest.mark.parametrize("page", ["protocol.md", "versions.md"])
def test_every_test_and_script_that_a_page_of_rules_cites_exists(page):
    text = (ROOT / "docs" / page).read_text("utf-8")
    tests = re.findall(r"`([\w/]+\.py)::(\w+)`", text)
    scripts = re.findall(r"`((?:supplier|client)-20\d\d/[\w-]+)`", text)
    assert tests
    assert scripts
    for file, name in tests:
        assert f"def {name}(" in (ROOT / "tests" / file).read_text("utf-8")
    for name in scripts:
        assert (ROOT / "tests" / "protocol" / "scripts" / f"{name}.txt").exists(), name


@pytest.mark.parametrize(
    ("headings", "model"),
    [
        (["## `[node]`, both roles", "### More keys of `[node]`"], supplier.SupplierNodeSettings),
        (["### `[[clients]]`"], supplier.ClientPeer),
        (["### `[[clients.push]]`"], supplier.LinkSettings),
        (["### `[[suppliers]]`"], SupplierPeer),
    ],
)
def test_the_configuration_page_has_exactly_the_keys_of_the_settings(headings, model):
    sections = "".join(CONFIGURATION.split(each)[1].split("\n#")[0] for each in headings)
    cells = re.findall(r"^\| (`.+?`) \|", sections, re.MULTILINE)
    documented = {key for cell in cells for key in re.findall(r"`(\w+)`", cell)}
    assert documented == {field.alias or name for name, field in model.model_fields.items()}


def test_every_link_between_the_pages_leads_somewhere():
    for page in [ROOT / "README.md", *(ROOT / "docs").glob("*.md")]:
        for file, anchor in re.findall(r"\]\((?!http)([^)#]*)#?([^)]*)\)", page.read_text("utf-8")):
            target = page.parent / file if file else page
            assert target.exists(), (page.name, file)
            if anchor:
                headings = re.findall(r"^#+ (.+)", target.read_text("utf-8"), re.MULTILINE)
                slugs = [
                    re.sub(r"[^\w -]", "", each.lower()).replace(" ", "-") for each in headings
                ]
                assert anchor in slugs, (page.name, file, anchor)


def test_every_kind_of_notice_is_explained():
    section = (ROOT / "docs" / "operations.md").read_text("utf-8").split("## Notices")[1]
    assert re.findall(r"^\| `(\w+)` \|", section.split("\n## ")[0], re.MULTILINE) == list(Kind)


def test_the_configuration_example_loads():
    example = tomllib.loads(re.search(r"```toml\n(.*?)```", CONFIGURATION, re.DOTALL)[1])
    loaded = ClientSettings.model_validate(example | {"node": {"country": "it", "id": "X"}})
    assert [feed.name for feed in loaded.suppliers[0].feeds] == ["SituationPublication"]
