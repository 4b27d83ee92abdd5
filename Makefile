PYTHON ?= python3
BIN = .venv/bin
LOWEST ?= .venv-lowest
# These are slow, and reach no dependency that the other tests do not.
NOT_AT_LOWEST = test_manual test_docstrings importing/test_layouts importing/test_offices study/test_sector_files \
	reporting/test_sector simulation/test_markets accounts/test_transfers estimation/test_rolling \
	estimation/test_estimate cli/test_design

# Many tests start rcp afresh, and each would compile it again.
unexport PYTHONDONTWRITEBYTECODE

.PHONY: run test test-lowest lint docs notebooks benchmark
.PRECIOUS: .venv/.extra-%

run: .venv/.installed
	$(BIN)/rcp run

test: .venv/.extra-test
	$(BIN)/python -m pytest -n 2

test-lowest: $(LOWEST)/.installed
	$(LOWEST)/bin/python -m pytest -n 2 $(NOT_AT_LOWEST:%=--ignore=tests/%.py)

lint: .venv/.extra-lint
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy

docs: .venv/.extra-docs
	$(BIN)/mkdocs build --strict

notebooks: .venv/.extra-notebooks
	$(BIN)/jupyter lab notebooks

benchmark: .venv/.extra-test
	$(BIN)/python -m benchmarks

.venv/.installed: pyproject.toml
	@$(PYTHON) -c 'import sys; sys.exit("rcp needs Python 3.11 or later. Name one: make PYTHON=python3.11" if sys.version_info < (3, 11) else 0)'
	$(PYTHON) -m venv --clear .venv
	$(BIN)/python -m pip install --quiet -e .
	touch $@

.venv/.extra-%: .venv/.installed
	$(BIN)/python -m pip install --quiet -e ".[$*]"
	touch $@

$(LOWEST)/.installed: pyproject.toml .ci/lowest.py
	$(PYTHON) -m venv --clear $(LOWEST)
	$(LOWEST)/bin/python .ci/lowest.py >$(LOWEST)/pins.txt
	$(LOWEST)/bin/python -m pip install --quiet --constraint $(LOWEST)/pins.txt -e ".[dask,test-core]"
	touch $@
