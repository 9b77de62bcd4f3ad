"""An installed node works away from its sources. Run by `make test-install`; needs git."""

import sys

import pytest

from tests.debian.support.checkout import fresh_clone, run

PIP = [sys.executable, "-m", "pip", "--quiet"]


CONSOLE = (
    "from importlib.resources import files;"
    "assert (files('datex_service.console') / 'static' / 'events.js').read_text()"
)


def wheel(clone):
    run(*PIP, "wheel", "--no-deps", "--wheel-dir", clone / "dist", clone)
    (built,) = (clone / "dist").glob("*.whl")
    return built.as_uri()


def git_url(clone):
    git = ["git", "-C", clone, "-c", "user.name=test", "-c", "user.email=test@example.invalid"]
    run(*git, "init")
    run(*git, "add", ".")
    run(*git, "commit", "--no-gpg-sign", "--message", "The working tree")
    return f"git+file://localhost{clone}"  # older pips want a host in `name @ URL`


@pytest.mark.timeout(600)
@pytest.mark.parametrize("source", [wheel, git_url])
def test_the_demo_runs_from_an_installation(source, tmp_path, monkeypatch):
    monkeypatch.delenv("PYTHONPATH", raising=False)
    clone, programs = fresh_clone(tmp_path / "clone"), tmp_path / "venv" / "bin"
    run(sys.executable, "-m", "venv", "--without-pip", programs.parent)
    install = [*PIP, "--python", programs / "python", "install", "--no-compile"]
    # As constraints, the pins choose versions but add nothing that pyproject.toml forgets.
    pins = ["--constraint", clone / "requirements/service.txt"]
    run(*install, *pins, f"datex-node[embedded] @ {source(clone)}")
    clone.rename(tmp_path / "moved")

    output = run(programs / "datex", "demo", "--seconds", 2, cwd=programs.parent)
    assert "The client equals the supplier" in output
    run(programs / "python", "-c", CONSOLE, cwd=programs.parent)
    assert "[[clients]]" in run(programs / "datex", "init", "supplier", "--output", "-")
