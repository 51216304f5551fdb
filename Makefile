# `make demo` and `make test` do their own set-up, in .venv.
PYTHON ?= python3
VENV ?= .venv
BIN := $(VENV)/bin

# Nothing started from here discovers, or is discovered by, another computer.
export ROS_AUTOMATIC_DISCOVERY_RANGE := LOCALHOST

.PHONY: demo test lint docs clean

demo: $(VENV)/.all
	$(BIN)/gait-perception demo --out out/demo

test: lint
	$(BIN)/pytest -n 2 -m "not live"
	$(BIN)/pytest -m live

lint: $(VENV)/.dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

docs: $(VENV)/.all
	$(BIN)/python docs/reference.py

clean:
	rm -rf $(VENV) out build dist install log *.egg-info

$(VENV)/.all: setup.py
	$(PYTHON) -m venv $(VENV)
	$(BIN)/pip install --quiet --editable ".[all]"
	touch $@

$(VENV)/.dev: $(VENV)/.all
	$(BIN)/pip install --quiet --editable ".[all,dev]"
	touch $@
