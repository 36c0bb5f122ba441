PYTHON ?= python3
VENV ?= .venv
BIN = $(VENV)/bin
# Further requirements, such as an older SQLAlchemy.
PIN ?=

.PHONY: demo test test-spark lint install.sql

demo: $(VENV)/.base
	$(BIN)/median-udf demo

test: $(VENV)/.test
	$(BIN)/pytest -n auto --maxprocesses 4

test-spark: $(VENV)/.test $(VENV)/.test-spark
	$(BIN)/pytest -m spark

lint: $(VENV)/.test $(VENV)/.lint
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy

install.sql: $(VENV)/.base
	$(BIN)/median-udf install mssql:// --sql > $@

$(VENV)/.base: pyproject.toml
	$(PYTHON) -m venv $(VENV)
	$(BIN)/python -m pip install --quiet --editable . $(PIN)
	touch $@

# One stamp for each extra in pyproject.toml.
$(VENV)/.%: $(VENV)/.base
	$(BIN)/python -m pip install --quiet --editable ".[$*]" $(PIN)
	touch $@
