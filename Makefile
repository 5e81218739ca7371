PYTHON ?= python3
BIN := .venv/bin
INSTALLED := .venv/.installed
READY := .venv/.installed-dev

.PHONY: run test test-slow test-oldest lint bench notebooks clean

run: $(INSTALLED)
	$(BIN)/perfectbms validate france

test: $(READY)
	$(BIN)/pytest -q -n auto

test-slow: $(READY)
	$(BIN)/pytest -q -n auto -m slow

# Every "name>=version" in pyproject.toml's dependencies becomes "name==version.*".
test-oldest:
	$(PYTHON) -m venv build/oldest
	sed -n 's/^.*"\([a-z][a-z0-9-]*\)[][a-z]*>=\([0-9.]*\)".*$$/\1==\2.*/p' pyproject.toml > build/oldest.txt
	build/oldest/bin/python -m pip install --quiet --constraint build/oldest.txt --editable ".[dev]"
	NUMBA_CACHE_DIR=$(CURDIR)/build/oldest/cache build/oldest/bin/pytest -q -n auto

lint: $(READY)
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy

bench: $(READY)
	$(BIN)/pytest -q benchmarks

notebooks: $(READY)
	$(BIN)/python -m tests.test_notebooks

clean:
	rm -rf .venv build dist .benchmarks .hypothesis .mypy_cache .pytest_cache .ruff_cache
	find . -name __pycache__ -prune -exec rm -rf {} +

$(INSTALLED): pyproject.toml
	$(PYTHON) -m venv .venv
	$(BIN)/python -m pip install --quiet --editable .
	touch $@

$(READY): $(INSTALLED)
	$(BIN)/python -m pip install --quiet --editable ".[dev]"
	touch $@
