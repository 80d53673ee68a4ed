# Every target sets up what it needs, in a virtual environment. No ROS installation is used.
# The rclpy wheels exist for Python 3.10 to 3.13.
PYTHON ?= $(shell for p in python3 python3.13 python3.12 python3.11 python3.10; do \
  $$p -c 'import sys; sys.exit(not (3, 10) <= sys.version_info[:2] <= (3, 13))' 2>/dev/null \
  && echo $$p && break; done)
OLDEST_PYTHON ?= $(shell for p in python3.10 $(HOME)/.pyenv/versions/3.10*/bin/python; do \
  $$p -c '' 2>/dev/null && echo $$p && break; done)
ROBOT ?= irsbot2
BIN = .venv/bin
# Tests run in parallel, but those that start nodes run alone: see test/conftest.py.
PYTEST = pytest --numprocesses=logical --maxprocesses=4 $(PYTEST_ARGS)

# A sourced ROS installation must not mix with the wheels.
unexport PYTHONPATH AMENT_PREFIX_PATH LD_LIBRARY_PATH RMW_IMPLEMENTATION

.PHONY: demo test test-oldest lint bench tracking circle reference clean

demo: .venv/with-ros .venv/with-view
	$(BIN)/python -m tools.demo $(ROBOT) out

tracking: .venv/with-ros
	$(BIN)/python -m tools.tracking $(ROBOT)

circle: .venv/with-ros .venv/with-bags
	$(BIN)/python -m tools.circle $(ROBOT) out

bench: .venv/with-ros .venv/with-bench
	$(BIN)/python -m tools.bench

reference: .venv/with-lint
	$(BIN)/python -m tools.reference

test: .venv/with-ros .venv/with-test
	$(BIN)/python -m $(PYTEST)

lint: .venv/with-lint
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports --no-cache

test-oldest: .venv-oldest/ready
	.venv-oldest/bin/python -m $(PYTEST)

clean:
	rm -rf .venv .venv-oldest out build *.egg-info

# $(call environment,PYTHON,FOLDER). Debian and Ubuntu leave ensurepip out of their base Python.
# The pip of Python 3.10 cannot resolve the tests' packages.
define environment
	@test -n "$(1)" || { echo "No suitable Python found. Set PYTHON or OLDEST_PYTHON."; exit 1; }
	$(1) -m venv $(2) || { echo "Install Python's venv module: apt install python3-venv"; exit 1; }
	$(2)/bin/python -m pip install --quiet --upgrade pip
	touch $(2)/COLCON_IGNORE
endef

.venv/COLCON_IGNORE:
	$(call environment,$(PYTHON),.venv)

.venv/with-%: setup.py | .venv/COLCON_IGNORE
	$(BIN)/python -m pip install --quiet --editable '.[$*]'
	touch $@

# The old versions go in afterwards. Pinocchio's wheels ask for NumPy 2 but run on 1.21 too.
.venv-oldest/ready: setup.py
	$(call environment,$(OLDEST_PYTHON),.venv-oldest)
	.venv-oldest/bin/python -m pip install --quiet --editable '.[ros,test]'
	.venv-oldest/bin/python -m pip install --quiet --no-warn-conflicts \
	  'numpy==1.21.*' 'scipy==1.8.*' 'matplotlib==3.5.*' 'pyparsing<3.1' 'casadi==3.6.5'
	touch $@
