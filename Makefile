PYTHON ?= python3
VENV := $(CURDIR)/.venv
BIN := $(VENV)/bin
PIP := "$(BIN)/python" -m pip install --quiet --constraint constraints.txt
STAND_INS := .venv/stand_ins
INTERFACES := $(patsubst test/interfaces/%/package.xml,%,$(wildcard test/interfaces/*/package.xml))

# Under a sourced ROS the system's rclpy and messages are used, never the wheels.
ifdef ROS_DISTRO
EXTRAS := sim,hand
VENV_FLAGS := --system-site-packages
# Their message packages are built against NumPy 1.
NUMPY := $(if $(filter humble jazzy,$(ROS_DISTRO)),"numpy<2")
else
EXTRAS := ros,sim,hand
endif

.PHONY: setup stand-ins demo test lint wheel-check minkowski gazebo

setup: .venv/.installed

.venv/.installed: setup.py constraints.txt
	$(PYTHON) -m venv $(VENV_FLAGS) .venv
	$(PIP) --editable ".[$(EXTRAS)]" $(NUMPY)
	touch $@

.venv/.installed-dev: .venv/.installed requirements-dev.txt
	grep -v '$(if $(ROS_DISTRO),^ros-,^#)' requirements-dev.txt > .venv/requirements.txt
	$(PIP) --requirement .venv/requirements.txt --editable ".[$(EXTRAS),segmenter,test]" $(NUMPY)
	touch $@

# Needs cmake and a C++ compiler. A package that is already installed is not built.
$(STAND_INS)/.built: .venv/.installed-dev $(wildcard test/interfaces/*/*/*)
	rm -rf $(STAND_INS) && mkdir -p $(STAND_INS)/install && touch $(STAND_INS)/install/local_setup.sh
	for package in $(INTERFACES); do \
	  "$(BIN)/python" -c "import $$package" 2>/dev/null || \
	  PATH="$(BIN):$$PATH" AMENT_PREFIX_PATH="$${AMENT_PREFIX_PATH:-$(VENV)}" \
	  CMAKE_PREFIX_PATH="$${AMENT_PREFIX_PATH:-$(VENV)}" \
	  colcon --log-base $(STAND_INS)/log build --paths test/interfaces/$$package --merge-install \
	    --build-base $(STAND_INS)/build --install-base $(STAND_INS)/install \
	    --cmake-args -DBUILD_TESTING=OFF -Wno-dev || exit 1; \
	done
	touch $@

stand-ins: $(STAND_INS)/.built

demo: setup
	"$(BIN)/irl-nav" demo --traffic slower,oncoming --out out/demo

# Each worker has one core, and idle BLAS threads would spin on the other's.
PYTEST := COLCON_CURRENT_PREFIX="$(CURDIR)/$(STAND_INS)/install" && \
  . $(STAND_INS)/install/local_setup.sh && OMP_NUM_THREADS=1 "$(BIN)/python" -m pytest

test: stand-ins
	$(PYTEST) --numprocesses 2 --dist loadgroup --ignore test/gazebo $(PYTEST_ARGS)

# Needs micromamba, 3 GB of disk, and Mesa (libegl-mesa0 and libgl1-mesa-dri).
GAZEBO ?= $(VENV)/gazebo
$(GAZEBO)/bin/gz: | setup
	micromamba create --yes --quiet --prefix "$(GAZEBO)" --channel conda-forge \
	  python=$$("$(BIN)/python" -c "import sys; print(*sys.version_info[:2], sep='.')") \
	  gz-sim9 gz-transport14-python gz-msgs11-python

gazebo: stand-ins $(GAZEBO)/bin/gz
	export IRL_NAV_GAZEBO="$(GAZEBO)" && $(PYTEST) test/gazebo $(PYTEST_ARGS)

lint: .venv/.installed-dev
	"$(BIN)/ruff" check .
	"$(BIN)/ruff" format --check .
	"$(BIN)/mypy"
	"$(BIN)/lint-imports"

wheel-check: setup
	PYTHON="$(BIN)/python" tools/check_wheel.sh

# Needs a C++ compiler and OpenBLAS (libopenblas-dev), and takes a quarter of an hour.
# Its setup.py runs `pip uninstall`, so this environment's pip must come first on PATH.
minkowski: .venv/.installed-dev
	$(PIP) setuptools wheel ninja
	PATH="$(BIN):$$PATH" $(PIP) --no-deps --no-build-isolation --use-pep517 \
	  --config-settings=--global-option=--blas=openblas \
	  --config-settings=--global-option=--cpu_only MinkowskiEngine==0.5.4
	"$(BIN)/python" -c "from irl_nav.costs.minkowski import engine; engine()"
	"$(BIN)/python" -m pytest test/costs/test_minkowski.py
