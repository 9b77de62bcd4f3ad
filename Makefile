PYTHON ?= python3
FUZZ_SECONDS ?= 60
XSD ?= ../shared/schemas/DATEXIISchema_2_2_3.xsd
ITALIAN_XSD ?= ../shared/schemas/DATEXIISchema_2_2_2-IT-FULL-EXT.xsd
BIN := .venv/bin
# The tests start many processes, and each would compile the source again.
unexport PYTHONDONTWRITEBYTECODE

.PHONY: demo test test-nginx test-proxy test-postgres test-console test-recipes test-deploy test-image test-install interop torture soak bench fuzz lint format diagrams event-types vocabulary clean

demo: .venv/demo.installed  ## A supplier and a client with simulated traffic; ARGS="--seconds 20"
	@$(BIN)/datex demo $(ARGS)

test: .venv/test.installed  ## The tests; ARGS go to pytest
	$(BIN)/pytest -q -n 4 --dist worksteal $(ARGS)

test-nginx: .venv/test.installed  ## Needs Debian's nginx-light
	$(BIN)/pytest -q tests/debian/test_nginx.py

interop: .venv/test.installed  ## Needs Debian's jaxws, default-jdk-headless, libhttpclient-java, php-cli, php-soap, mono-devel and npm
	$(BIN)/pytest -q -n 2 --dist loadfile $(addprefix tests/debian/test_,interop.py interop_dotnet.py interop_npm.py challenges.py probe_dotnet.py)

test-proxy: .venv/test.installed  ## Needs Debian's tinyproxy-bin
	$(BIN)/pytest -q tests/debian/test_proxy.py

test-postgres: .venv/test.installed  ## Needs Debian's pgbouncer and postgresql
	$(BIN)/pytest -q tests/debian/test_pgbouncer.py tests/debian/test_postgres_tls.py

test-console: .venv/browser.installed  ## Needs Debian's chromium and nginx-light
	$(BIN)/pytest -q tests/debian/test_console.py

test-recipes: .venv/test.installed  ## Needs Debian's curl and jq
	$(BIN)/pytest -q tests/debian/test_recipes.py tests/debian/test_feeding.py

test-deploy: .venv/test.installed  ## The alert rules and the unit. Needs Debian's prometheus and systemd
	$(BIN)/pytest -q tests/debian/test_alerts.py tests/debian/test_systemd.py

test-image: .venv/test.installed  ## Needs root, and Debian's buildah, mmdebstrap, docker-compose and openssl
	$(BIN)/pytest -q tests/debian/test_image.py

test-install: .venv/test.installed  ## The demo, from a wheel and from a git URL
	$(BIN)/pytest -q -n 2 tests/debian/test_install.py

torture: .venv/test.installed  ## Faults against real processes; ARGS="--seed 2 --rounds 3"
	$(BIN)/python -m tests.torture $(ARGS)

soak: .venv/test.installed  ## Twenty minutes of traffic with short retention
	$(BIN)/python -m tests.torture.soak $(ARGS)

bench: .venv/test.installed  ## Needs Debian's nginx-light, wrk, jaxws and default-jdk-headless
	$(BIN)/python -m benchmarks $(ARGS)

fuzz: .venv/fuzz.installed  ## The readers against random input, for FUZZ_SECONDS
	$(BIN)/python -m tests.fuzz_reader -max_total_time=$(FUZZ_SECONDS) -verbosity=0 -print_final_stats=1 $(ARGS)

lint: .venv/lint.installed  ## Style, types and the direction of imports
	$(BIN)/ruff check
	$(BIN)/ruff format --check
	$(BIN)/mypy
	$(BIN)/lint-imports

format: .venv/lint.installed
	$(BIN)/ruff format
	$(BIN)/ruff check --fix

diagrams: .venv/demo.installed  ## Redraw the state diagrams in the docs from the tables
	$(BIN)/python -m datex_cli.tools.diagrams docs/protocol.md

event-types: .venv/demo.installed  ## Rewrite the list of event types in the docs from the table
	$(BIN)/python -m datex_cli.tools.event_types docs/event-types.md $(ITALIAN_XSD)

vocabulary: .venv/demo.installed  ## Write the table of DATEX II names from the official XSD
	$(BIN)/python -m datex_cli.tools.vocabulary $(XSD)

.env:  ## Fresh secrets for docker-compose.yml
	umask 077; for name in DATEX_ADMIN_TOKEN PEER_PASSWORD SUPPLIER_DATABASE_PASSWORD CLIENT_DATABASE_PASSWORD; do \
		echo "$$name=$$($(PYTHON) -c 'import secrets; print(secrets.token_hex(16))')"; done > $@

clean:
	rm -rf .venv .hypothesis .import_linter_cache .mypy_cache .pytest_cache .ruff_cache

$(BIN)/pip:
	@$(PYTHON) -c 'import sys; sys.version_info >= (3, 11) or sys.exit("Python 3.11 or later is needed: make PYTHON=python3.11")'
	$(PYTHON) -m venv .venv

.venv/%.installed: pyproject.toml $(wildcard requirements/*.txt) | $(BIN)/pip
	$(BIN)/pip install --quiet -r requirements/$*.txt --editable .
	@touch $@

.venv/all.installed: pyproject.toml $(wildcard requirements/*.txt) | $(BIN)/pip
	$(BIN)/pip install --quiet $(patsubst %,-r requirements/%.txt,lint fuzz browser) --editable .
	@touch $(patsubst %,.venv/%.installed,demo test lint fuzz browser all)
