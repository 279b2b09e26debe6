PYTHON ?= python3
BIN := .venv/bin
PIP := $(BIN)/pip install --quiet

# A sourced ROS 2 is used as it is. Its binaries need its own Python and numpy 1.26. Otherwise ROS comes as
# wheels, where they exist. Elsewhere there is none, and its tests skip.
ifneq ($(ROS_DISTRO),)
  ROS := sourced
  VENV_OPTIONS := --system-site-packages
  # numba imports coverage if it is there, and fails on Ubuntu 24.04's 7.4.4.
  PINS := "numpy<2" "coverage>=7.6.1"
else ifeq ($(shell uname -sm)$(shell $(PYTHON) -c "import sys; print(sys.version_info < (3, 14))"),Linux x86_64True)
  ROS := wheels
else
  ROS := none
endif

.PHONY: fly demo ros-demo gazebo workspace test check lint docs clean

demo: .venv/.kernels
	$(BIN)/aia run "$(or $(SCENARIO),benchmark)" $(if $(OUT),--out "$(OUT)")

fly: vehicle = $(or $(VEHICLE),$(shell tools/get-gazebo --check && echo gazebo || echo mujoco))
ros-demo: vehicle = $(or $(VEHICLE),ideal)
fly: scenario = $(or $(SCENARIO),drones_small)
ros-demo: scenario = $(SCENARIO)

fly ros-demo: $(filter gazebo,$(VEHICLE)) workspace
	@test $(ROS) != none || { echo "No ROS 2 wheels exist for this system: source ROS 2 Jazzy first."; exit 2; }
	@test "$(VEHICLE)" -o $(vehicle) != mujoco || \
	  echo "Flying in MuJoCo. To install Gazebo (3.1 GB) and watch in its window: make fly VEHICLE=gazebo"
	@exec tools/with-ros install/lib/aia_bringup/demo scenario:="$(scenario)" vehicle:="$(vehicle)" out:="$(OUT)" $(ARGS)

gazebo:
	@tools/get-gazebo

workspace: .venv/.ros-$(ROS) .venv/.kernels
ifneq ($(ROS),none)
	PYTHONDONTWRITEBYTECODE= tools/with-ros python -m colcon --log-level error build --merge-install --base-paths src --event-handlers status- \
	  desktop_notification- console_start_end- --cmake-args -Wno-dev -DPython3_EXECUTABLE="$(CURDIR)/$(BIN)/python"
endif

test: workspace .venv/.dev
ifdef ARGS
	tools/with-ros python -m pytest $(ARGS)
else
	@# One worker takes the ROS tests in turn, and the others use the time that it leaves: see tests/conftest.py.
	tools/with-ros python -m pytest -m "not long" --numprocesses auto --maxprocesses 8 --dist loadgroup
endif

.PHONY: test-long
test-long: workspace .venv/.dev
	@# These fly on the wall clock, so they have the machine to themselves.
	tools/with-ros python -m pytest -m long $(ARGS)

check: lint .venv/.kernels
	$(BIN)/python -m pytest --ignore tests/ros --numprocesses auto --maxprocesses 8 --dist worksteal -m "not slow and not long" --quiet

docs: .venv/.dev
	$(BIN)/mkdocs build

lint: .venv/.dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	PYTHONPATH="$$(printf '%s:' src/*)" $(BIN)/lint-imports

.venv/.core-$(ROS): pyproject.toml Makefile
	@# An environment made for another kind of ROS cannot be reused.
	@if ls .venv/.core-* >/dev/null 2>&1 && [ ! -e $@ ]; then rm -rf .venv build install; fi
	$(PYTHON) -m venv $(VENV_OPTIONS) .venv
	$(PIP) $(PINS) --editable .
	@touch $@

# A kernel that changes later is compiled again when it is next used.
.venv/.kernels: .venv/.core-$(ROS)
	@# Where PYTHONDONTWRITEBYTECODE is set, each run would otherwise compile all of the source again.
	$(BIN)/python -m compileall -q src/aia_core/aia_core
	$(BIN)/aia compile
	@touch $@

.venv/.dev: .venv/.core-$(ROS)
	$(PIP) $(PINS) --editable ".[dev]"
	@touch $@

.venv/.ros-$(ROS): .venv/.core-$(ROS) tools/ros-wheels.txt
	$(PIP) $(PINS) "setuptools<80" colcon-common-extensions --editable ".[flight]"
ifeq ($(ROS),wheels)
	$(PIP) --requirement tools/ros-wheels.txt
	$(BIN)/python tools/relocate_ros_wheels.py
endif
	@touch $@

clean:
	rm -rf .venv build install log
