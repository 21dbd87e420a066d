PYTHON ?= python3
BIN := .venv/bin
# The commit that `make bench-against` compares with.
COMMIT ?= 3c3c5d0
OTHER := .envs/graphsim-$(COMMIT)

.PHONY: check test test-long lint releases field bench bench-against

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
	$(BIN)/python tests/field/past_releases.py $(ARGS)

field: .venv/.core
	$(BIN)/python tests/field/current_releases.py $(ARGS)

bench: .venv/.dev
	$(BIN)/python tests/benchmarks/harness.py
	$(BIN)/python tests/benchmarks/detection.py
	$(BIN)/python -m pip install --quiet mqt.qcec
	$(BIN)/python tests/benchmarks/equivalence.py
	$(BIN)/python tests/benchmarks/simulator.py $(ARGS)
	$(BIN)/python tests/benchmarks/campaign.py

bench-against: .venv/.dev $(OTHER)/.installed
	$(BIN)/python tests/benchmarks/harness.py --against $(OTHER)/bin/python
	$(BIN)/python tests/benchmarks/detection.py --python $(CURDIR)/$(OTHER)/bin/python --python $(CURDIR)/$(BIN)/python

$(OTHER)/.installed:
	$(PYTHON) -m venv $(OTHER)
	git archive --output $(OTHER)/source.tar $(COMMIT)
	$(OTHER)/bin/python -m pip install --quiet $(OTHER)/source.tar
	touch $@

$(BIN)/python:
	@$(PYTHON) -c 'import sys; sys.version_info < (3, 11) and sys.exit("graphsim needs Python 3.11 or later: make PYTHON=python3.12")'
	$(PYTHON) -m venv .venv

.venv/.core: pyproject.toml | $(BIN)/python
	$(BIN)/python -m pip install --quiet --editable .
	touch $@

.venv/.dev: pyproject.toml | $(BIN)/python
	$(BIN)/python -m pip install --quiet --editable '.[dev]'
	touch $@ .venv/.core
