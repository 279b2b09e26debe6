PYTHON ?= python3
BIN := .venv/bin
SCENARIO ?= benchmark

.PHONY: demo test lint clean

demo: .venv/.core
	$(BIN)/aia run "$(SCENARIO)" $(if $(OUT),--out "$(OUT)")

test: .venv/.dev
	$(BIN)/python -m pytest $(ARGS)

lint: .venv/.dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

.venv/.core: pyproject.toml
	$(PYTHON) -m venv .venv
	$(BIN)/pip install --quiet --editable .
	touch $@

.venv/.dev: .venv/.core
	$(BIN)/pip install --quiet --editable ".[dev,flight]"
	touch $@

clean:
	rm -rf .venv build install log
