PYTHON ?= python3
VENV ?= .venv
BIN := $(VENV)/bin
INSTALL := $(BIN)/python -m pip install --quiet --constraint constraints.txt --editable
# The tests start hundreds of processes, so the packages are compiled once, first.
COMPILE := $(BIN)/python -m compileall -q api client core formats migrations worker
PYTEST := $(BIN)/pytest -q --numprocesses 3 --dist loadfile
# These start whole commands and a browser. With them, `make test` would pass 10 minutes on 2 cores.
END_TO_END := tests/client tests/docs tests/examples tests/api/test_dashboard.py

.PHONY: demo test test-end-to-end test-cluster lint benchmarks constraints clean

demo: $(VENV)/.simseek
	$(BIN)/simseek run examples/influenza/study.toml --fresh

test: $(VENV)/.test
	$(COMPILE)
	$(PYTEST) $(addprefix --ignore ,tests/cluster $(END_TO_END))

test-end-to-end: $(VENV)/.test
	$(COMPILE)
	$(PYTEST) $(END_TO_END)

test-cluster: $(VENV)/.test
	$(COMPILE)
	$(PYTEST) tests/cluster

lint: $(VENV)/.test $(VENV)/.lint
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

# Only installs the peers: docs/measurements/README.md lists the commands.
benchmarks: $(VENV)/.test $(VENV)/.benchmarks

constraints: $(VENV)/.lint
	$(BIN)/uv pip compile pyproject.toml --all-extras --universal --python-version 3.11 \
		--no-header --no-annotate --quiet --output-file constraints.txt

clean:
	rm -rf $(VENV) dist .mypy_cache .ruff_cache .pytest_cache

$(BIN)/python:
	@$(PYTHON) -c 'import sys; sys.exit(sys.version_info < (3, 11) and "simseek needs Python 3.11 or later: try make PYTHON=python3.11")'
	$(PYTHON) -m venv $(VENV)

$(VENV)/.simseek: pyproject.toml constraints.txt | $(BIN)/python
	$(INSTALL) .
	@touch $@

$(VENV)/.test $(VENV)/.lint $(VENV)/.benchmarks: $(VENV)/.%: pyproject.toml constraints.txt | $(BIN)/python
	$(INSTALL) '.[$*]'
	@touch $@
