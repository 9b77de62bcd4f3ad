"""The table that ships, against the official XSD."""

import subprocess
import sys

from lxml import etree

from datex_codec.vocabulary import table, xsd
from datex_codec.vocabulary.table import STANDARD
from tests.support import reference

XS = "{http://www.w3.org/2001/XMLSchema}"


def test_the_table_is_what_the_script_writes():
    made = xsd.read(reference.path(reference.OFFICIAL_XSD))
    assert table.dumps(made) == table.PATH.read_text("utf-8"), "run `make vocabulary`"
    assert (made.types, made.enumerations) == (STANDARD.types, STANDARD.enumerations)


def test_the_table_has_what_a_plain_reading_of_the_xsd_finds():
    root = etree.parse(reference.path(reference.OFFICIAL_XSD)).getroot()
    declarations = root.findall(f"{XS}complexType")
    assert len(declarations) > 380
    for declared in declarations:
        kind = STANDARD.types[declared.get("name")]
        bases = declared.findall(f"{XS}complexContent/{XS}extension")
        assert kind.base == next((each.get("base").partition(":")[2] for each in bases), None)
        assert kind.abstract == (declared.get("abstract") == "true")
        assert [(c.name, str(c.min_occurs), str(c.max_occurs)) for c in kind.children] == [
            (
                each.get("name"),
                each.get("minOccurs", "1"),
                each.get("maxOccurs", "1").replace("unbounded", "None"),
            )
            for each in (bases[0] if bases else declared).iterfind(f"{XS}sequence/{XS}element")
        ]
    assert STANDARD.enumerations == {
        each.get("name"): values
        for each in root.iterfind(f"{XS}simpleType")
        if (values := tuple(value.get("value") for value in each.iter(f"{XS}enumeration")))
    }


def test_inherited_children_come_first():
    earlier = STANDARD.earlier("Accident", "accidentType")
    assert (earlier[0], earlier[-1]) == ("situationRecordCreationReference", "accidentCause")


def test_a_node_with_no_schema_never_imports_xmlschema():
    program = (
        "import sys, datex_cli.main\n"
        "datex_cli.main.load_vocabulary(None)\n"
        "print('xmlschema' in sys.modules)"
    )
    assert subprocess.check_output([sys.executable, "-c", program], text=True) == "False\n"
