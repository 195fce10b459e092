PYTHON ?= python3
BIN := .venv/bin
AS_ROOT := $(if $(filter 0,$(shell id -u)),,sudo)
READY := .venv/.ready

.PHONY: install demo test test-integration test-slow test-cluster record-versions lint docs

install: $(READY)

$(READY): pyproject.toml constraints.txt
	@$(PYTHON) -c 'import sys; sys.exit(None if sys.version_info >= (3, 11) else "Python 3.11 or later is needed: make PYTHON=python3.11")'
	test -x $(BIN)/pip || $(PYTHON) -m venv .venv
	@test ! -t 1 || echo "Installing about 150 packages into .venv. This takes a minute or two, once."
	@$(BIN)/pip install $$(test -t 1 || echo --quiet) --constraint constraints.txt --editable '.[dev]'
	touch $@

demo: $(READY)
	$(BIN)/cca demo

test: $(READY)
	$(BIN)/pytest -n 2 --dist worksteal
	@echo "The long scenarios, and the tests that need a browser, Dagster's daemon or a subprocess, are in: make test-integration"

test-integration: $(READY)
	$(BIN)/pytest -n 2 --dist worksteal -m 'integration and not slow'

test-slow: $(READY)
	$(BIN)/pytest -m slow

# DuckLake's package needs an older DuckDB, so the cluster has an environment of its own.
.venv-cluster/.ready: pyproject.toml constraints.txt
	test -x .venv-cluster/bin/pip || $(PYTHON) -m venv .venv-cluster
	sed 's/^duckdb==.*/duckdb==1.5.5/' constraints.txt > .venv-cluster/constraints.txt
	.venv-cluster/bin/pip install --quiet --constraint .venv-cluster/constraints.txt --editable '.[dev,cluster,postgres]'
	touch $@

test-cluster: $(READY) .venv-cluster/.ready
	ls /usr/lib/postgresql/*/bin/initdb >/dev/null 2>&1 || { $(AS_ROOT) apt-get update -qq && $(AS_ROOT) apt-get install -y -qq postgresql; }
	.venv-cluster/bin/pytest -m cluster

record-versions: $(READY)
	$(BIN)/pytest tests/versions tests/intake/test_samples.py --record-versions

lint: $(READY)
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports --no-logo

docs: $(READY)
	$(BIN)/python -m cca_platform.store.dictionary > docs/tables.md
	$(BIN)/python -m cca_platform.cli.reference > docs/commands.md
