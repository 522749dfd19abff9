# Each target sets up its own virtual environment in .venv.
PYTHON ?= python3
BIN := .venv/bin

.PHONY: demo test lowest lint docs notebooks benchmarks

demo: .venv/demo.done
	$(BIN)/gisrisk run data/harbour/study.toml --out rasters/harbour

# Tests start many processes, which load bytecode sooner than source.
test: .venv/test.done tests/node_modules/leaflet
	$(BIN)/python -m compileall -q -j 0 gisrisk
	$(BIN)/pytest --numprocesses auto --maxprocesses 4 --dist loadfile

# The readers' tests with every dependency at its floor in setup.cfg. Old wheels need Python 3.11 or 3.12.
LOWEST := build/lowest
lowest: $(LOWEST)/done
	NUMBA_CACHE_DIR=$(LOWEST)/numba $(LOWEST)/bin/python -m pytest -p no:cacheprovider tests/read

$(LOWEST)/done: setup.cfg
	$(PYTHON) -m venv --clear $(LOWEST)
	sed -n '/^install_requires/,/^$$/s/>=/==/p; /^parquet/{n;s/>=/==/p;}' setup.cfg > $(LOWEST)/floors.txt
	$(LOWEST)/bin/python -m pip install --quiet --no-compile --requirement $(LOWEST)/floors.txt hypothesis openpyxl pytest
	touch $@

lint: .venv/lint.done
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy gisrisk
	$(BIN)/lint-imports

# Any warning fails the build. Open build/docs/index.html.
docs: .venv/docs.done
	$(BIN)/sphinx-build --fail-on-warning --fresh-env --quiet --conf-dir docs . build/docs

# The notebooks are stored without output. The copies with output go to build/notebooks.
notebooks: .venv/notebooks.done
	mkdir -p build/notebooks
	ls notebooks/*.ipynb | PATH="$(CURDIR)/$(BIN):$$PATH" xargs -n 1 -P 2 jupyter execute --output "../build/notebooks/{notebook_name}"

# All are run, with the bytecode that pip gives a user, and any miss fails it. See docs/performance.md.
benchmarks: .venv/benchmarks.done
	$(BIN)/python -m compileall -q gisrisk
	for name in view_factor whole_run scale stations protect terrain; do $(BIN)/python benchmarks/$$name.py || missed=1; done; exit $${missed:-0}

$(BIN)/python:
	$(PYTHON) -m venv .venv

.venv/demo.done: setup.cfg | $(BIN)/python
	$(BIN)/python -m pip install --quiet --editable .
	touch $@

.venv/%.done: setup.cfg | $(BIN)/python
	$(BIN)/python -m pip install --quiet --editable ".[$*]"
	touch $@

# Without npm and Chromium the browser test is skipped, and says so.
tests/node_modules/leaflet: tests/package.json
	-npm install --prefix tests --no-package-lock --no-audit --no-fund --silent
