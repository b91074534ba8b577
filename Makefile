# The first `make run` or `make test` creates .venv. Choose its Python with `make run PYTHON=python3.12`.
PYTHON ?= python3
BIN := .venv/bin
WORKERS ?= 2

FLOORS := .venv-floors

.PHONY: run quick floors test lint bench

run: .venv/installed
	$(BIN)/python app.py $(ARGS)

quick: lint
	$(BIN)/python -m pytest -n $(WORKERS) --dist worksteal --doctest-modules -m "not slow" $(or $(ARGS),tests sysid_core)

# The quick tests again, with the lowest version of each dependency. Its kernels get a cache of their own.
floors: $(FLOORS)/installed
	SYSID_AT_FLOORS=1 NUMBA_CACHE_DIR="$(CURDIR)/$(FLOORS)/numba" $(FLOORS)/bin/python -m pytest \
		-n $(WORKERS) --dist worksteal --doctest-modules -m "not slow" --ignore tests/test_layers.py $(or $(ARGS),tests sysid_core)

test: .venv/installed-test
	$(BIN)/python -m tests.install_browser
	$(BIN)/python -m pytest -n $(WORKERS) --dist worksteal --doctest-modules $(or $(ARGS),tests sysid_core)

lint: .venv/installed-test
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy

bench: .venv/installed-bench
	$(BIN)/python -m pip install --disable-pip-version-check --quiet --no-deps darkgreybox==0.3.2
	$(BIN)/python -m benchmarks.speed $(ARGS)

$(FLOORS)/installed: pyproject.toml .venv/installed-test
	$(BIN)/uv venv --quiet --clear --python $(BIN)/python $(FLOORS)
	$(BIN)/python -m tests.floors > $(FLOORS)/floors.txt
	$(BIN)/uv pip install --quiet --python $(FLOORS) --constraints $(FLOORS)/floors.txt -e ".[test]"
	@touch $@

$(BIN)/pip:
	@$(PYTHON) -c 'import sys; sys.version_info >= (3, 11) or sys.exit("Python 3.11 or later is needed. Name one, as in: make run PYTHON=python3.12")'
	$(PYTHON) -m venv .venv

.venv/installed: pyproject.toml | $(BIN)/pip
	$(BIN)/python -m pip install --disable-pip-version-check -e .
	@touch $@

.venv/installed-%: pyproject.toml | $(BIN)/pip
	$(BIN)/python -m pip install --disable-pip-version-check -e ".[$*]"
	@touch $@ .venv/installed
