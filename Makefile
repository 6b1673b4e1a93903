PYTHON ?= python3
BIN := .venv/bin
INSTALLED := .venv/.installed

.PHONY: setup test lint demo docs benchmark

setup: $(INSTALLED)

$(INSTALLED): pyproject.toml constraints.txt
	$(PYTHON) -m venv .venv
	$(BIN)/pip install --constraint constraints.txt --editable ".[train,cluster,tracks,dev]"
	touch $@

test: setup
	$(BIN)/pytest --numprocesses auto --dist loadgroup

lint: setup
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

demo: setup
	$(BIN)/swarm demo

docs: setup
	$(BIN)/python docs/make_tables.py
	$(BIN)/python docs/make_pictures.py

benchmark: setup .venv-peers/.installed
	$(BIN)/python benchmarks/compare.py .venv-peers/bin/python
	$(BIN)/python benchmarks/scaling.py

.venv-peers/.installed: benchmarks/peers.txt constraints.txt
	$(PYTHON) -m venv .venv-peers
	.venv-peers/bin/pip install --constraint constraints.txt --requirement benchmarks/peers.txt
	touch $@
