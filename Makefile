PYTHON ?= python3
BIN := .venv/bin
INSTALLED := .venv/.installed

.PHONY: all install data reports test lint check released baseline models benchmark contents site lab lock lowest clean
.NOTPARALLEL:

all: reports

install: $(INSTALLED)

$(INSTALLED): pyproject.toml requirements.lock
	@$(PYTHON) -c 'import sys; sys.exit(sys.version_info < (3, 11) and "sleeplib needs Python 3.11 or later: make PYTHON=python3.11")'
	test -x $(BIN)/pip || $(PYTHON) -m venv .venv
	@echo "Installing the locked packages: about 2.5 GB, a few minutes the first time."
	$(BIN)/pip install --no-deps --requirement requirements.lock
	$(BIN)/pip install --quiet --no-deps --editable .
	$(BIN)/python -m compileall -q sleeplib
	touch $@

data: install
	@$(BIN)/sleeplib data fetch || echo "Going on without these. The runs that need them are passed over."

reports: data
	$(BIN)/sleeplib reproduce --only-stale
	$(BIN)/python -m sleeplib.cli.upkeep readme

# Tests download nothing, so the night that comes through pip is fetched first.
test: install
	@$(BIN)/sleeplib data fetch sleeppy-geneactiv-night || echo "The tests of the real night will be skipped."
	OMP_NUM_THREADS=1 OPENBLAS_NUM_THREADS=1 $(BIN)/pytest --numprocesses auto --maxprocesses 4 --dist loadfile

lint: install
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy

check: install
	$(BIN)/sleeplib reproduce --quick --check

# The last release's notebooks, on today's library.
released: data
	$(BIN)/sleeplib reproduce --quick --out output/released tests/released/0.3.0/notebooks/*.ipynb

# After a change that is meant to move results: renew the tables that `make check` compares with.
baseline: data
	$(BIN)/sleeplib reproduce --quick --only-stale --out output/quick
	$(BIN)/python -m sleeplib.cli.upkeep baseline output/quick

.venv-peers/.installed: requirements-peers.lock
	$(PYTHON) -m venv --clear .venv-peers
	.venv-peers/bin/pip install --no-deps --requirement requirements-peers.lock
	touch $@

benchmark: data .venv-peers/.installed
	$(BIN)/sleeplib reproduce benchmark

# After a change to how a fitted default is trained: rebuild the models that ship in the package.
models: data
	$(BIN)/sleeplib reproduce 35-- 51-- 52-- 53-- 54-- 56-- --out output/models
	$(BIN)/python -m sleeplib.cli.upkeep models output/models/models

# After changing a notebook's headings.
contents: install
	$(BIN)/python -m sleeplib.cli.upkeep contents

site: install
	$(BIN)/python -m sleeplib.cli.upkeep site

# A container has no browser, often only root, and is reached from outside. JupyterLab still asks for its token.
IN_CONTAINER ?= $(wildcard /.dockerenv /run/.containerenv)
LAB_IP ?= $(if $(IN_CONTAINER),0.0.0.0,localhost)
lab: install
	$(BIN)/jupyter lab --ip=$(LAB_IP) --LabApp.default_url=/lab/tree/notebooks/02-first-steps.ipynb \
		$(if $(filter 0,$(shell id -u)),--allow-root) $(if $(IN_CONTAINER),--no-browser) $(LAB_OPTIONS)

# Needs uv. One lock serves every platform and Python that docs/reproducing.md lists.
lock:
	uv pip compile pyproject.toml --all-extras --universal --python-version 3.11 --no-header --no-annotate --quiet --output-file requirements.lock

# Needs uv. Reads every format and runs every command on the oldest packages that pyproject.toml allows.
lowest:
	uv venv --quiet --clear --python 3.11 .venv-lowest
	uv pip install --quiet --python .venv-lowest --resolution lowest-direct --editable '.[m4a,dask]'
	uv pip install --quiet --python .venv-lowest hypothesis openpyxl psutil pytest selenium
	.venv-lowest/bin/pytest tests/io tests/cli tests/cohort tests/night tests/released

clean:
	rm -rf output site reports/.stamps
