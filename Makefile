PYTHON ?= python3
BIN := .venv/bin

.PHONY: check test test-long lint releases field bench

# Options go in ARGS: make check ARGS="--seed 1"
check: .venv/.core
	$(BIN)/graphsim check $(ARGS)

test: .venv/.dev
	$(BIN)/python -m pytest -n auto --dist worksteal -m "not long" $(ARGS)

test-long: .venv/.dev
	$(BIN)/python -m pytest -n auto --dist worksteal -m long $(ARGS)

lint: .venv/.dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy

releases: .venv/.core
	$(BIN)/python tests/releases.py $(ARGS)

field: .venv/.core
	$(BIN)/python tests/field.py $(ARGS)

bench: .venv/.dev
	$(BIN)/python tests/benchmarks/simulator.py $(ARGS)
	$(BIN)/python tests/benchmarks/campaign.py

$(BIN)/python:
	@$(PYTHON) -c 'import sys; sys.version_info < (3, 11) and sys.exit("graphsim needs Python 3.11 or later: make PYTHON=python3.12")'
	$(PYTHON) -m venv .venv

.venv/.core: pyproject.toml | $(BIN)/python
	$(BIN)/python -m pip install --quiet --editable .
	touch $@

.venv/.dev: pyproject.toml | $(BIN)/python
	$(BIN)/python -m pip install --quiet --editable '.[dev]'
	touch $@ .venv/.core
