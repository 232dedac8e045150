PYTHON ?= python3
BIN := .venv/bin
PYTEST := -m pytest -q -n auto --maxprocesses 4 --dist loadgroup

.PHONY: demo programs test test-all soak test-oldest wheel lint bench docs pages

demo: .venv/installed
	$(BIN)/sojourn sir --regular 2000 --degree 5 --activity "powerlaw(alpha=1.5)" \
		--method laplace --lambda-eff 1.2 --runs 2000 --seed 1 --plot demo.png

programs: .venv/installed-test
	$(BIN)/python -m sojourn.prebuilt

test: programs
	$(BIN)/python $(PYTEST) -m "not slow and not soak"

test-all: programs
	$(BIN)/python $(PYTEST) -m "slow and not soak"

soak: programs
	$(BIN)/python $(PYTEST) -m soak
	$(BIN)/python -m tests.twin --models 5000
	$(BIN)/python -m tests.twin --first 1000000 --models 500
	$(BIN)/python -m tests.twin --first 2000000 --models 500

test-oldest: .venv-oldest/installed
	.venv-oldest/bin/python $(PYTEST)

wheel: | $(BIN)/python
	SOJOURN_PROGRAMS=all $(BIN)/python -m pip wheel --quiet --no-deps --wheel-dir dist .

lint: .venv/installed-dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy

docs: .venv/installed-dev
	rm -rf docs/reference/generated
	$(BIN)/sphinx-build -q --fail-on-warning docs build/docs
	@echo "Open build/docs/index.html"

pages: programs
	$(BIN)/python -m tests.pages

bench: programs
	$(BIN)/python -m pip install --quiet --editable ".[peers]"
	$(BIN)/python -m pip install --quiet --no-deps joblib particles  # It asks for an old NumPy.
	$(BIN)/python -m benchmarks

$(BIN)/python:
	$(PYTHON) -m venv .venv

.venv/installed: pyproject.toml | $(BIN)/python
	$(BIN)/python -m pip install --quiet --editable .
	touch $@

.venv/installed-test: pyproject.toml | $(BIN)/python
	$(BIN)/python -m pip install --quiet --editable ".[test]"
	touch $@ .venv/installed

.venv/installed-dev: pyproject.toml | $(BIN)/python
	$(BIN)/python -m pip install --quiet --editable ".[dev]"
	touch $@ .venv/installed-test .venv/installed

# Made afresh, so that nothing stays from other bounds. Old wheels need the oldest Python allowed.
.venv-oldest/installed: pyproject.toml tests/oldest.py
	$(PYTHON) -m venv --clear .venv-oldest
	.venv-oldest/bin/python tests/oldest.py > .venv-oldest/lowest.txt
	.venv-oldest/bin/python -m pip install --quiet -r .venv-oldest/lowest.txt --editable ".[test]"
	touch $@
