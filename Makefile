# Each target sets up what it needs. It takes Python 3.11 or later, and nothing else.
PYTHON ?= python3
BIN := .venv/bin

.PHONY: demo test test-slow lint bench

demo: .venv/installed
	$(BIN)/availopt run studies/ground_station --seed 1 --out results/ground_station

test: .venv/installed-dev
	$(BIN)/pytest -q -n auto -m "not slow"

# Every study from a wheel, the report in Chromium, a cluster on loopback, and the largest known answers.
test-slow: .venv/installed-dev
	$(BIN)/pytest -q -n auto -m slow

lint: .venv/installed-dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

$(BIN)/python:
	$(PYTHON) -m venv .venv

.venv/installed: pyproject.toml | $(BIN)/python
	$(BIN)/python -m pip install -q -e .
	touch $@

.venv/installed-%: pyproject.toml | $(BIN)/python
	$(BIN)/python -m pip install -q -e ".[$*]"
	touch $@ .venv/installed

# Installs the peers. docs/benchmarks.md gives each benchmark's command.
bench: .venv/installed-bench
