PYTHON ?= python3
VENV ?= .venv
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

docs: $(VENV)/installed-dev
	$(BIN)/python notebooks/execute.py
	$(BIN)/python docs/tools/reference_pages.py
	$(BIN)/python -m mkdocs build
	@echo "Open build/site/index.html. To search it too, run: $(BIN)/python -m mkdocs serve"

$(VENV)/installed: setup.cfg pyproject.toml
	$(PYTHON) -m venv $(VENV)
	$(BIN)/python -m pip install --quiet --editable .
	touch $@

$(VENV)/installed-dev: $(VENV)/installed
	$(BIN)/python -m pip install --quiet --editable ".[dev]"
	touch $@
