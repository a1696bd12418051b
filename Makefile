# A sourced ROS 2 is used if there is one; otherwise rclpy comes from wheels.
VENV ?= .venv
ifdef ROS_DISTRO
PYTHON ?= python3
VENV_FLAGS := --system-site-packages
EXTRAS := bags,lanelet2,plot,test,lint
# ROS's messages are built against the system's major version of numpy.
NUMPY := $(shell $(PYTHON) -c 'import numpy; print(f"numpy=={numpy.__version__[0]}.*")' 2>/dev/null)
else
# The wheels exist for these versions only.
PYTHON ?= $(firstword $(foreach name,python3 python3.11 python3.12,$(shell \
	$(name) -c 'import sys; sys.version_info[:2] in ((3, 11), (3, 12)) and print("$(name)")' 2>/dev/null)))
EXTRAS := bags,lanelet2,plot,test,lint,ros,tf-test
endif
STAMP := $(VENV)/installed-$(or $(ROS_DISTRO),wheels)

# The wheels of another environment leave this mark, and their library path with it.
ifdef _ROS_WHEELS_BOOTSTRAP_COMPLETE
unexport _ROS_WHEELS_BOOTSTRAP_COMPLETE LD_LIBRARY_PATH
endif

.PHONY: demo test test-core test-drives test-nodes test-long test-jazzy jazzy lint kernels setup

demo: setup
	$(VENV)/bin/ivp-planner demo

# ROS's own pytest plugins fail to load under a newer pytest.
PYTEST := env PYTEST_DISABLE_PLUGIN_AUTOLOAD=1 $(VENV)/bin/python -m pytest -q -p no:cacheprovider

# The nodes run in real time and mostly wait, so the rest runs beside them, and gives way.
test: kernels
	$(MAKE) --jobs 3 --keep-going --output-sync test-core test-nodes test-drives

test-core: setup
	nice -n 19 $(PYTEST) -m "not ros and not long" --ignore test/navigation

test-drives: setup
	nice -n 19 $(PYTEST) -m "not ros and not long" test/navigation

test-nodes: setup
	$(PYTEST) -m "ros and not long" $(NODE_TESTS)

test-long: kernels
	$(PYTEST) -m long

# Nav2's actions and the lifecycle differ on Jazzy's rclpy, which has its own Python and numpy.
PYTHON312 ?= $(firstword $(shell python3.12 -c 'import sys; print(sys.executable)' 2>/dev/null) \
	$(wildcard $(HOME)/.pyenv/versions/3.12*/bin/python))
JAZZY = VENV=.venv-jazzy PYTHON=$(PYTHON312) EXTRAS=plot,test,ros,tf-test NUMPY='numpy==1.26.*'
jazzy:
	$(MAKE) $(JAZZY) PARTS='helm trajectory speed' kernels
	.venv-jazzy/bin/python -m test.support.interfaces.generation

test-jazzy: jazzy
	$(MAKE) $(JAZZY) NODE_TESTS='$(wildcard test/nodes/test_nav2_*.py)' test-nodes

# Compiled first, so that no two tests compile the same kernel and no node waits for one.
kernels: setup
	$(VENV)/bin/ivp-planner compile $(PARTS)

lint: setup
	$(VENV)/bin/ruff check .
	$(VENV)/bin/ruff format --check .
	$(VENV)/bin/mypy
	$(VENV)/bin/lint-imports

setup: $(STAMP)

$(STAMP): setup.py
	@test -n "$(PYTHON)" || { echo "error: source ROS 2, or install Python 3.11 or 3.12" >&2; exit 2; }
	$(PYTHON) -m venv $(VENV_FLAGS) $(VENV)
	$(VENV)/bin/python -m pip install --quiet --upgrade pip
	PYTHONWARNINGS='ignore:Editable installation' \
		$(VENV)/bin/python -m pip install --quiet --editable ".[$(EXTRAS)]" $(if $(NUMPY),"$(NUMPY)")
	touch $@
