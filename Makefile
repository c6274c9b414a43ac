PYTHON ?= python3
BIN := .venv/bin
PYTEST := $(BIN)/pytest --numprocesses 2 --dist loadgroup --no-loadscope-reorder
# Without compiled files, every start of Airflow takes twice as long.
unexport PYTHONDONTWRITEBYTECODE

.PHONY: install demo test test-quick test-services lint docs

install: .venv/installed

demo: install
	$(BIN)/decades demo

test: .venv/installed-dev
	$(PYTEST) tests/acceptance tests/integration tests/detectors tests/unit

test-quick: .venv/installed-dev
	$(BIN)/pytest --numprocesses 2 tests/unit

test-services: .venv/installed-dev
	$(PYTEST) tests/services

lint: .venv/installed-dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

docs: install
	$(BIN)/python -m docs.generate

$(BIN)/pip:
	@$(PYTHON) -c 'import sys; sys.exit(sys.version_info < (3, 11) and "decades needs Python 3.11 or later: make PYTHON=python3.11")'
	$(PYTHON) -m venv .venv

.venv/installed: pyproject.toml constraints.txt | $(BIN)/pip
	@echo "Installing into .venv. The first time, this takes a few minutes."
	$(BIN)/pip install --quiet --disable-pip-version-check --constraint constraints.txt --editable .
	@touch $@

.venv/installed-dev: pyproject.toml constraints.txt | $(BIN)/pip
	@echo "Installing into .venv, with the test tools. The first time, this takes a few minutes."
	$(BIN)/pip install --quiet --disable-pip-version-check --constraint constraints.txt --editable '.[dev]'
	@touch $@ .venv/installed
