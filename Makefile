PYTHON ?= python3
VENV ?= .venv
BIN := $(VENV)/bin

.PHONY: demo test quick slow lint docs bench verify

demo: $(VENV)/.base
	$(BIN)/abm-hoi demo --out results/demo

# The test processes fill the cores, so threads of BLAS and OpenMP would only wait for each other.
# Tests start Python dozens of times, and it should compile our source only once.
PYTEST := OMP_NUM_THREADS=1 PYTHONDONTWRITEBYTECODE= \
	$(BIN)/python -m pytest -n auto --maxprocesses 4 --dist worksteal

test: $(VENV)/.everything
	$(PYTEST) -m "not slow"

# The engines, the pinned trajectories and a file or two of each other part: for after each edit.
quick: $(VENV)/.everything
	$(PYTEST) $(addprefix tests/, test_community.py test_world.py test_maps.py \
		test_simulation.py test_public_interface.py tables/test_reader.py study/test_runner.py \
		study/test_outputs.py reference/test_mean_field_of_rules.py reference/test_replicator.py \
		test_mcssa/test_decomposition.py test_odd_protocol/test_worlds.py test_classic_models.py \
		test_engines.py::test_engines_agree_on_random_communities \
		test_engines.py::test_a_seed_keeps_its_trajectory)

slow: $(VENV)/.everything
	$(PYTEST) -m slow

lint: $(VENV)/.everything
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports --no-cache

docs: $(VENV)/.docs
	$(BIN)/python docs/_site/build.py

# The engine's benchmark needs a C compiler and an otherwise idle machine.
bench: $(VENV)/.base
	$(BIN)/python benchmarks/engine.py

# One check alone: make verify CHECK=calibration, or a part of it with CHECK="calibration toy".
verify: $(VENV)/.everything
	$(BIN)/python verification $(CHECK)

$(BIN)/python:
	$(PYTHON) -m venv $(VENV)

$(VENV)/.base: setup.cfg | $(BIN)/python
	$(BIN)/python -m pip install --quiet -e .
	touch $@

$(VENV)/.docs: setup.cfg | $(BIN)/python
	$(BIN)/python -m pip install --quiet -e '.[docs,viz]'
	touch $@ $(VENV)/.base

$(VENV)/.everything: setup.cfg | $(BIN)/python
	$(BIN)/python -m pip install --quiet -e '.[calibrate,cluster,gis,viz,dev]'
	touch $@ $(VENV)/.base
