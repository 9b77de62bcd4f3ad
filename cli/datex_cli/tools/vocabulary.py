"""Writes the node's table of DATEX II names from the official XSD, which cannot ship."""

import sys
from pathlib import Path

from datex_codec.vocabulary import table, xsd

if __name__ == "__main__":
    table.PATH.write_text(table.dumps(xsd.read(Path(sys.argv[1]))), "utf-8")
