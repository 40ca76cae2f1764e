PYTHON ?= python3
BIN := .venv/bin

.PHONY: demo test test-faults lint benchmark

demo: .venv/has-mlmray
	$(BIN)/mlmray sweep sweeps/corr.toml

test: .venv/has-test-tools
	$(BIN)/python -m pytest

test-faults: .venv/has-test-tools
	$(BIN)/python -m pytest tests/faults

lint: .venv/has-test-tools
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy

benchmark: .venv/has-test-tools
	$(BIN)/python benchmarks/run.py $(SECTIONS)

$(BIN)/pip:
	@$(PYTHON) -c 'import sys; sys.version_info < (3, 11) and sys.exit("mlmray needs Python 3.11 or later: make PYTHON=python3.11")'
	$(PYTHON) -m venv .venv

.venv/has-mlmray: pyproject.toml | $(BIN)/pip
	$(BIN)/pip install --quiet --editable .
	touch $@

.venv/has-test-tools: pyproject.toml | $(BIN)/pip
	$(BIN)/pip install --quiet --editable '.[test]'
	touch $@ .venv/has-mlmray
