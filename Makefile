PYTHON ?= python3
BIN := .venv/bin
BASE := .venv/.installed-base
READY := .venv/.installed
LOWEST := .venv/lowest

.PHONY: install demo test test-lowest bench bench-scale bench-shards bench-served bench-connected bench-relevance screenshot

install: $(READY)

$(BASE): pyproject.toml
	$(PYTHON) -m venv .venv
	$(BIN)/pip install --quiet --editable .
	touch $@

$(READY): pyproject.toml
	$(PYTHON) -m venv .venv
	$(BIN)/pip install --quiet --editable '.[dev]'
	touch $(BASE) $@

demo: $(BASE)
	$(BIN)/tiersearch demo

test: $(READY)
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports
	$(BIN)/pytest --numprocesses 2

# The tests on the lowest version of each dependency that pyproject.toml allows.
test-lowest:
	$(PYTHON) -m venv --clear $(LOWEST)
	$(PYTHON) tests/lowest.py > $(LOWEST)/constraints.txt
	$(LOWEST)/bin/pip install --quiet --constraint $(LOWEST)/constraints.txt --editable '.[dev]'
	$(LOWEST)/bin/pytest --numprocesses 2

# The benchmarks on real data read the folder that TIERSEARCH_DATA names.
bench: $(READY)
	status=0; for name in search features correction building coverage solvers; do \
		$(BIN)/python -m tests.benchmarks.$$name || status=1; \
	done; exit $$status

bench-scale bench-shards bench-served bench-connected bench-relevance: bench-%: $(READY)
	$(BIN)/python -m tests.benchmarks.$*

screenshot: $(READY)
	$(BIN)/python docs/screenshot.py
