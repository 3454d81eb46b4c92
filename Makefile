PYTHON ?= python3
BIN := .venv/bin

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
	$(BIN)/pip install --quiet --editable .
	touch $@

.venv/.has-tools: pyproject.toml | $(BIN)/pip
	$(BIN)/pip install --quiet --editable '.[test,lint]'
	touch $@ .venv/.has-product
