# make              every table and figure of the paper, and results/report.html
# make beyond       the experiments beyond the paper, and results/beyond.html
# make benchmark    ladg against other libraries
# make test         every check
# make test-oldest  the tests on the lowest versions that pyproject.toml allows, with Python 3.11
# make setup        only the environment, in .venv
# Options for Snakemake go in ARGS, as in: make ARGS=--dry-run

PYTHON ?= python3
CORES ?= all
BIN := .venv/bin
OLDEST ?= .venv-oldest
PYTEST := pytest --quiet --numprocesses auto --maxprocesses 4
INSTALL := $(BIN)/python -m pip install --quiet --constraint constraints.txt --editable
SNAKEMAKE := $(BIN)/snakemake --cores $(CORES)

.PHONY: paper beyond benchmark setup test test-oldest lint unit smoke
.NOTPARALLEL:

paper: setup
	$(SNAKEMAKE) $(ARGS)

beyond: setup
	$(SNAKEMAKE) beyond $(ARGS)

benchmark: .venv/peers-installed
	$(SNAKEMAKE) benchmark $(ARGS)

test: lint unit smoke

lint: setup
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports
	$(BIN)/snakefmt --check Snakefile workflow
	$(BIN)/snakemake --lint

unit: setup
	$(BIN)/$(PYTEST)

# Kernels compiled by another Numba go to a cache of their own.
test-oldest: $(OLDEST)/installed
	NUMBA_CACHE_DIR=$(abspath $(OLDEST))/kernels $(OLDEST)/bin/$(PYTEST)

smoke: setup
	$(SNAKEMAKE) all beyond --forceall --quiet rules --configfile config/smoke.yaml
	$(SNAKEMAKE) all beyond --report results/smoke/workflow.html --configfile config/smoke.yaml

setup: .venv/installed

$(BIN)/python:
	@$(PYTHON) -c 'import sys; sys.exit(sys.version_info < (3, 11) and \
		"ladg needs Python 3.11 or newer. Name one, as in: make PYTHON=python3.12")'
	$(PYTHON) -m venv .venv || { rm -f $@; exit 1; }

.venv/installed: pyproject.toml constraints.txt | $(BIN)/python
	$(INSTALL) '.[workflow,test]'
	touch $@

# Each "name>=version" of pyproject.toml becomes the constraint name==version.
# The Slurm plugin is left out, since it asks for a newer NumPy than ladg does.
$(OLDEST)/installed: pyproject.toml
	$(PYTHON) -m venv $(OLDEST)
	sed -n 's/^ *"\([A-Za-z0-9_.-]*\)>=\([0-9.]*\)",$$/\1==\2/p' $< > $(OLDEST)/constraints.txt
	$(OLDEST)/bin/python -m pip install --quiet --constraint $(OLDEST)/constraints.txt \
		--editable '.[test]' snakemake jsonschema
	touch $@

.venv/peers-installed: .venv/installed
	$(INSTALL) '.[peers]'
	touch $@
