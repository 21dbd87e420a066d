PYTHON ?= python3
BIN := .venv/bin
# The release that the benchmarks compare with.
BASELINE_COMMIT := 288d3f1
BASELINE := .envs/graphsim-$(BASELINE_COMMIT)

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
	$(BIN)/python tests/field/past_releases.py $(ARGS)

field: .venv/.core
	$(BIN)/python tests/field/current_releases.py $(ARGS)

bench: .venv/.dev $(BASELINE)/.installed
	$(BIN)/python tests/benchmarks/harness.py $(BASELINE)/bin/python
	$(BIN)/python tests/benchmarks/detection.py --python $(CURDIR)/$(BASELINE)/bin/python --python $(CURDIR)/$(BIN)/python
	$(BIN)/python tests/benchmarks/simulator.py $(ARGS)
	$(BIN)/python tests/benchmarks/campaign.py

$(BASELINE)/.installed:
	$(PYTHON) -m venv $(BASELINE)
	git archive --output $(BASELINE)/source.tar $(BASELINE_COMMIT)
	$(BASELINE)/bin/python -m pip install --quiet $(BASELINE)/source.tar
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
