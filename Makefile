PYTHON ?= python3
BIN := .venv/bin
INSTALL := $(BIN)/pip install

.PHONY: run test lint

run: .venv/.has-product
	$(BIN)/powertalk run lane

test: .venv/.has-tools
	$(BIN)/pytest -n 2 --dist worksteal

lint: .venv/.has-tools
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

$(BIN)/pip:
	$(PYTHON) -m venv .venv

.venv/.has-product: pyproject.toml | $(BIN)/pip
	$(INSTALL) --quiet --editable .
	touch $@

.venv/.has-tools: pyproject.toml | $(BIN)/pip
	$(INSTALL) --quiet --editable '.[test,lint]'
	touch $@ .venv/.has-product
