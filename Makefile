PYTHON ?= python3
BIN := .venv/bin

.PHONY: demo test test-long lint docs wheel

demo: .venv/installed
	$(BIN)/crabdata demo

test: .venv/installed
	$(BIN)/pytest -q -n 2 --dist loadfile -m "not long"

test-long: .venv/installed
	$(BIN)/pytest -q -n 2 -m long

lint: .venv/installed
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

docs: .venv/installed
	$(BIN)/python -m docs.generate

wheel: .venv/installed
	$(BIN)/python .ci/check_wheel.py

.venv/installed: pyproject.toml
	test -d .venv || $(PYTHON) -m venv .venv
	$(BIN)/python -m pip install --quiet --editable ".[dev]"
	touch $@
