PYTHON ?= python3
BIN := .venv/bin
INSTALLED := .venv/.installed
OLDEST ?= .venv-oldest
RELEASE ?= 0893ee2
PYTEST_FLAGS ?= --numprocesses auto --dist loadgroup

.PHONY: setup test test-oldest lint demo explore docs pictures site benchmark

setup: $(INSTALLED)

$(INSTALLED): pyproject.toml constraints.txt
	$(PYTHON) -m venv .venv
	$(BIN)/pip install --constraint constraints.txt --editable ".[train,cluster,tracks,explore,dev,docs]"
	touch $@

test: setup
	$(BIN)/pytest $(PYTEST_FLAGS)

test-oldest: $(OLDEST)/.installed
	$(OLDEST)/bin/pytest $(PYTEST_FLAGS)

# Each "name>=version" becomes an exact pin, so that no resolver can quietly take a later release.
# The tests need neither the build backend, the linters nor the site's tools.
$(OLDEST)/.installed: pyproject.toml
	$(PYTHON) -m venv $(OLDEST)
	grep -oE '[A-Za-z0-9_.-]+(\[[a-z,]+\])?>=[0-9.]+' pyproject.toml \
		| grep -vE '^(furo|hatchling|import-linter|mypy|myst-nb|ruff|sphinx)>' | sed 's/>=/==/' > $(OLDEST)/pins.txt
	$(OLDEST)/bin/pip install --requirement $(OLDEST)/pins.txt --editable .
	touch $@

lint: setup
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

demo: setup
	$(BIN)/swarm demo

explore: setup
	$(BIN)/swarm explore

docs: setup
	$(BIN)/python docs/make_tables.py

pictures: setup
	$(BIN)/python docs/make_pictures.py

# The notebooks' kernel is whichever python comes first on PATH.
site: setup
	PATH="$(abspath $(BIN)):$$PATH" sphinx-build --fail-on-warning --fresh-env --quiet \
		--conf-dir docs --doctree-dir build/doctrees . build/site

benchmark: setup .venv-peers/.installed
	$(BIN)/python benchmarks/compare.py .venv-peers/bin/python
	$(BIN)/python benchmarks/against_release.py $(RELEASE)
	$(BIN)/python benchmarks/learner.py $(RELEASE)
	$(BIN)/python benchmarks/waiting.py $(RELEASE)
	$(BIN)/python benchmarks/scaling.py

.venv-peers/.installed: benchmarks/peers.txt constraints.txt
	$(PYTHON) -m venv .venv-peers
	.venv-peers/bin/pip install --constraint constraints.txt --requirement benchmarks/peers.txt
	touch $@
