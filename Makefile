PYTHON ?= python3
BIN := .venv/bin
READY := .venv/.installed

.PHONY: install demo test bench bench-scale bench-shards screenshot

install: $(READY)

$(READY): pyproject.toml
	$(PYTHON) -m venv .venv
	$(BIN)/pip install --quiet --editable '.[dev]'
	touch $@

demo: $(READY)
	$(BIN)/tiersearch demo

test: $(READY)
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports
	$(BIN)/pytest --numprocesses 2

# The benchmarks on real data read the folder that TIERSEARCH_DATA names.
bench: $(READY)
	status=0; for name in search building solvers; do \
		$(BIN)/python -m tests.benchmarks.$$name || status=1; \
	done; exit $$status

bench-scale: $(READY)
	$(BIN)/python -m tests.benchmarks.scale

bench-shards: $(READY)
	$(BIN)/python -m tests.benchmarks.shards

screenshot: $(READY)
	$(BIN)/python docs/screenshot.py
