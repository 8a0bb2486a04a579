PYTHON ?= python3
VENV ?= .venv
BIN := $(VENV)/bin
# pip compiles what it installs, but not an editable package.
COMPILE := $(BIN)/python -m compileall -q solar_cli

.PHONY: install dev demo gusto test test-oldest lint bench clean

install: $(VENV)/.installed
dev: $(VENV)/.installed-dev

$(VENV)/.installed: pyproject.toml
	@$(PYTHON) -c 'import sys; sys.exit(sys.version_info < (3, 11))' || { \
	  echo "solar needs Python 3.11 or later, and $(PYTHON) is $$($(PYTHON) --version 2>&1)." \
	    "Name another, as in: make PYTHON=python3.12 $(MAKECMDGOALS)" >&2; exit 1; }
	$(PYTHON) -m venv $(VENV)
	$(BIN)/python -m pip install --quiet --editable .
	$(COMPILE)
	touch $@

$(VENV)/.installed-dev: $(VENV)/.installed
	$(BIN)/python -m pip install --quiet --editable ".[dev]"
	touch $@

demo: install
	$(BIN)/solar demo --study demo-study

gusto: install
	$(BIN)/solar run configs/gusto.toml $(ARGS)

# The tests run in several processes, whose BLAS threads would only fight for the same cores.
test: dev
	OPENBLAS_NUM_THREADS=1 $(BIN)/python -m pytest -n auto --maxprocesses 4 --dist loadgroup $(ARGS)

test-oldest:
	$(PYTHON) -m venv $(VENV)-oldest
	$(PYTHON) scripts/oldest_versions.py > $(VENV)-oldest/constraints.txt
	PIP_CONSTRAINT=$(abspath $(VENV)-oldest/constraints.txt) $(MAKE) test VENV=$(VENV)-oldest

lint: dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy

bench: dev
	$(COMPILE)
	$(BIN)/python -m benchmarks.run $(ARGS)

clean:
	rm -rf $(VENV) $(VENV)-oldest demo-study bench-data dist
