"""A program written against the last release still finds its names, and can pass its arguments."""

import ast
import importlib
import inspect
import subprocess
import sys

import pytest

from datex_compat.table import MOVED
from tests.support import released

# The helpers of the short cut over bytes, which are all that may disappear.
SHORT_CUT = {
    "datex_codec.plain_documents",
    "datex_codec.plain_items",
    "datex_codec.plain_text",
}
FUNCTIONS = (ast.FunctionDef, ast.AsyncFunctionDef)


@pytest.fixture(scope="module")
def modules(tmp_path_factory):
    folder = tmp_path_factory.mktemp("released")
    released.environment(folder)
    found = {}
    for file in folder.rglob("*.py"):
        steps = file.relative_to(folder).with_suffix("").parts[1:]
        name = ".".join(steps).removesuffix(".__init__")
        if name not in SHORT_CUT and steps[-1] != "__main__":
            found[name] = ast.parse(file.read_text("utf-8"))
    return found


def public(body):
    for node in body:
        if isinstance(node, (*FUNCTIONS, ast.ClassDef)):
            names = [node.name]
        elif isinstance(node, ast.Assign):
            names = [each.id for each in node.targets if isinstance(each, ast.Name)]
        elif isinstance(node, ast.AnnAssign) and node.value:
            names = [node.target.id]
        else:
            continue
        if isinstance(node, ast.Assign) and ast.unparse(node.value).startswith("TypeVar("):
            continue
        yield from ((name, node) for name in names if not name.startswith("_"))


def decorated(node, *names):
    return any(ast.unparse(each).startswith(names) for each in node.decorator_list)


def parameters(node, *, bound=False):
    """The positional names, the keyword-only names, and those that had to be given."""
    spec = node.args
    positional = [each.arg for each in (*spec.posonlyargs, *spec.args)][bound:]
    keywords = [each.arg for each in spec.kwonlyargs]
    required = positional[: len(positional) - len(spec.defaults)]
    required += [name for name, given in zip(keywords, spec.kw_defaults, strict=True) if not given]
    return positional, keywords, required


def constructor(node):
    for each in node.body:
        if isinstance(each, FUNCTIONS) and each.name == "__init__":
            is_enum = any("Enum" in ast.unparse(base) for base in node.bases)
            return None if is_enum else parameters(each, bound=True)
    if decorated(node, "dataclass") or "NamedTuple" in map(ast.unparse, node.bases):
        fields = [each for each in node.body if isinstance(each, ast.AnnAssign)]
        names = [each.target.id for each in fields]
        return names, [], [each.target.id for each in fields if not each.value]
    return None


def refusal(function, positional, keywords, required, *, unbound=False):
    """Why a call that the release accepted would now fail, or mean something else."""
    signature = inspect.signature(function)
    first = [None] * unbound
    try:
        given = signature.bind(*first, *positional, **{name: name for name in keywords})
        signature.bind(*first, **dict.fromkeys([*positional, *keywords]))
        signature.bind(*first, **dict.fromkeys(required))
    except TypeError as error:
        return str(error)
    swapped = [name for name in positional if given.arguments.get(name, name) != name]
    return f"{swapped} have changed places" if swapped else None


def faults(owner, body, prefix):
    for name, node in public(body):
        fields = getattr(owner, "model_fields", None) or getattr(owner, "__dataclass_fields__", ())
        if name in fields:
            continue
        if not hasattr(owner, name):
            yield f"{prefix}.{name} is gone"
            continue
        now, why = getattr(owner, name), None
        if isinstance(node, ast.ClassDef):
            why = (earlier := constructor(node)) and refusal(now, *earlier)
            yield from faults(now, node.body, f"{prefix}.{name}")
        elif isinstance(node, FUNCTIONS) and not decorated(node, "property", "cached_property"):
            method = inspect.isclass(owner) and not decorated(node, "staticmethod")
            unbound = method and not decorated(node, "classmethod")
            why = refusal(now, *parameters(node, bound=method), unbound=unbound)
            if isinstance(node, ast.FunctionDef) and inspect.iscoroutinefunction(now):
                why = "it must now be awaited"
        if why:
            yield f"{prefix}.{name}: {why}"


def test_every_released_name_imports_and_takes_its_arguments(modules):
    assert len(modules) > 130
    found = [
        fault
        for name, tree in modules.items()
        for fault in faults(importlib.import_module(name), tree.body, name)
    ]
    assert not found, "\n".join(found)


def test_a_lost_name_or_a_changed_argument_would_be_found():
    class Now:
        def swapped(self, b, a): ...
        def stricter(self, a, b): ...
        def wider(self, a, b=None): ...

    earlier = "def gone(s): ...\ndef swapped(s, a, b): ...\ndef stricter(s, a): ...\n"
    found = faults(Now, ast.parse(earlier + "def wider(s, a): ...").body, "")
    assert [each.split()[0] for each in found] == [".gone", ".swapped:", ".stricter:"]


def test_the_table_has_only_released_modules(modules):
    assert {key.partition(":")[0] for key in MOVED} <= modules.keys()


def test_an_old_name_gives_the_same_module_and_leaves_it_as_it_was():
    old, new = map(importlib.import_module, ("datex_codec.soap", "datex_codec.wire.soap"))
    assert old is new
    assert new.__spec__.name == new.__name__ == "datex_codec.wire.soap"


def test_a_module_that_was_parted_is_still_patched_as_one(monkeypatch):
    monkeypatch.setattr("datex_service.documents.compute", "one")
    monkeypatch.setattr("datex_service.documents.load_schema", "other")
    assert importlib.import_module("datex_service.threads").compute == "one"
    assert importlib.import_module("datex_service.http.documents").load_schema == "other"
    monkeypatch.undo()
    assert callable(importlib.import_module("datex_service.http.documents").load_schema)


def test_a_moved_script_still_runs(tmp_path):
    page = tmp_path / "page.md"
    page.write_text(
        (released.ROOT / "docs" / "protocol.md").read_text().replace(" --> ", " -> ", 1)
    )
    subprocess.run([sys.executable, "-m", "datex_cli.diagrams", page], check=True)
    assert page.read_text() == (released.ROOT / "docs" / "protocol.md").read_text()
