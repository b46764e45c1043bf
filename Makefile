PYTHON ?= python3
VENV ?= .venv
NOTEBOOKS ?= cache
BIN = $(VENV)/$(if $(filter Windows_NT,$(OS)),Scripts,bin)
PYTEST = $(BIN)/python -m pytest -n 2 --dist worksteal

.PHONY: demo test test-slow test-all test-slurm lint docs

demo: $(VENV)/installed
	$(BIN)/bmvr demo

test: $(VENV)/installed-dev
	$(PYTEST) -m "not slow"

test-slow: $(VENV)/installed-dev
	$(PYTEST) -m slow

test-all: $(VENV)/installed-dev
	$(PYTEST)

test-slurm: $(VENV)/installed-dev
	tests/simulations/batch/with_slurm.sh $(BIN)/python -m pytest tests/simulations/batch/test_real_slurm.py

lint: $(VENV)/installed-dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/basedpyright --pythonpath $(BIN)/python

# `make docs NOTEBOOKS=off` executes no notebook, and `NOTEBOOKS=force` executes them all again.
docs: $(VENV)/installed-dev
	$(BIN)/python -m sphinx -W -E -q -D nb_execution_mode=$(NOTEBOOKS) -d build/doctrees docs build/site
	@echo "Open build/site/index.html."

$(VENV)/installed: setup.cfg pyproject.toml
	$(PYTHON) -m venv $(VENV)
	$(BIN)/python -m pip install --quiet --editable .
	touch $@

$(VENV)/installed-dev: $(VENV)/installed
	$(BIN)/python -m pip install --quiet --editable ".[dev]"
	touch $@
