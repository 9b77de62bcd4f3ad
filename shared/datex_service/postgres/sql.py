"""Named statements, read from the `.sql` files that lie beside the code that runs them."""

import re
from importlib import resources


def statements(package: str, file: str) -> dict[str, str]:
    """The statements of `<file>.sql`, each under the name that its `-- name:` line gives."""
    text = resources.files(package).joinpath(f"{file}.sql").read_text("utf-8")
    _, *pieces = re.split(r"^-- name: (\w+)\n", text, flags=re.MULTILINE)
    return dict(zip(pieces[::2], pieces[1::2], strict=True))
