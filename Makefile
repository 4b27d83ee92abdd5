PYTHON ?= python3
BIN = .venv/bin

.PHONY: run test lint notebooks benchmark
.PRECIOUS: .venv/.extra-%

run: .venv/.installed
	$(BIN)/rcp run

test: .venv/.extra-test
	$(BIN)/python -m pytest -n 2

lint: .venv/.extra-lint
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy

notebooks: .venv/.extra-notebooks
	$(BIN)/jupyter lab notebooks

benchmark: .venv/.installed
	$(BIN)/python -m benchmarks

.venv/.installed: pyproject.toml
	$(PYTHON) -m venv .venv
	$(BIN)/python -m pip install --quiet -e .
	touch $@

.venv/.extra-%: .venv/.installed
	$(BIN)/python -m pip install --quiet -e ".[$*]"
	touch $@
