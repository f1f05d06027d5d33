PYTHON ?= python3
BIN := .venv/bin
BASE := .venv/.installed-base
READY := .venv/.installed
LOWEST := .venv/lowest

.PHONY: install demo test test-lowest bench bench-search-box bench-scale bench-shards bench-served bench-connected bench-relevance bench-memory duel screenshot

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

# The tests start many processes, which compiling speeds up, and often wait for the disk or a server.
test: $(READY)
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports
	$(BIN)/python -m compileall -q engine tiering corpora tui
	$(BIN)/pytest --numprocesses 3

# The tests on the lowest version of each dependency that pyproject.toml allows.
test-lowest:
	$(PYTHON) -m venv --clear $(LOWEST)
	$(PYTHON) tests/lowest.py > $(LOWEST)/constraints.txt
	$(LOWEST)/bin/pip install --quiet --constraint $(LOWEST)/constraints.txt --editable '.[dev]'
	$(LOWEST)/bin/pytest --numprocesses 2

# The benchmarks on real data read the folder that TIERSEARCH_DATA names.
bench: $(READY)
	status=0; for name in search features correction building coverage application solvers; do \
		$(BIN)/python -m tests.benchmarks.$$name || status=1; \
	done; exit $$status

bench-search-box: $(READY)
	$(BIN)/python -m tests.benchmarks.search_box

bench-scale bench-shards bench-served bench-connected bench-relevance bench-memory: bench-%: $(READY)
	$(BIN)/python -m tests.benchmarks.$*

# Tier 1's proved pages against Tier 2's, at a length that would be too slow for `make test`.
duel: $(READY)
	$(BIN)/python -m tests.engine.page_duel

screenshot: $(READY)
	$(BIN)/python docs/screenshot.py
