# `make demo` and `make test` do their own set-up, in .venv. Only the tests need PyTorch, and
# docs/training.md says how to get its CPU build.
PYTHON ?= python3
VENV ?= .venv
BIN := $(VENV)/bin

# Nothing started from here discovers, or is discovered by, another computer.
export ROS_AUTOMATIC_DISCOVERY_RANGE := LOCALHOST

.PHONY: demo test lint docs arm64 kilted clean

demo: $(VENV)/.demo
	$(BIN)/gait-perception demo --out out/demo

test: lint
	$(BIN)/pytest -n 2 -m "not live"
	$(BIN)/pytest -m live

lint: $(VENV)/.dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

docs: $(VENV)/.demo
	$(BIN)/python docs/reference.py

# Not part of CI: needs Debian's mmdebstrap and qemu-user-static.
arm64: $(VENV)/.dev
	$(BIN)/python -m benchmarks arm64

# Not part of CI: the live tests on Kilted's wheels.
kilted:
	$(PYTHON) -m venv .venv-kilted
	.venv-kilted/bin/pip install --quiet --editable ".[train,report,dev]" "ros-kilted-rclpy[fastrtps]" \
		$(addprefix ros-kilted-,sensor-msgs diagnostic-msgs nav-msgs std-srvs visualization-msgs)
	.venv-kilted/bin/pytest -m live

clean:
	rm -rf $(VENV) .venv-kilted out build dist install log *.egg-info

$(VENV)/.demo: setup.py
	$(PYTHON) -m venv $(VENV)
	$(BIN)/pip install --quiet --editable ".[ros,report]"
	touch $@

$(VENV)/.dev: $(VENV)/.demo
	$(BIN)/pip install --quiet --editable ".[all,dev]"
	touch $@
