PYTHON ?= python3
BIN := .venv/bin
SECONDS := 60

.PHONY: demo test fuzz lint

demo: .venv/.runtime
	$(BIN)/python examples/full_adder.py

test: .venv/.dev
	$(BIN)/python -m pytest -q -n auto --dist worksteal $(TESTS)

fuzz: .venv/.dev
	$(BIN)/python -m tests.fuzz --seconds $(SECONDS) $(if $(SEED),--seed $(SEED))

lint: .venv/.dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

$(BIN)/python:
	@$(PYTHON) -c 'import sys; sys.exit(sys.version_info < (3, 11) and "flowcsp needs Python 3.11 or later: make PYTHON=python3.12")'
	$(PYTHON) -m venv .venv

.venv/.runtime: pyproject.toml | $(BIN)/python
	$(BIN)/python -m pip install --quiet --editable .
	@touch $@

.venv/.dev: pyproject.toml | $(BIN)/python
	$(BIN)/python -m pip install --quiet --editable '.[dev]'
	@for peer in hmmlearn pytoulbar2; do \
	  $(BIN)/python -m pip install --quiet --only-binary :all: $$peer || echo "$$peer has no wheel here: its tests will be skipped"; \
	done
	@touch $@ .venv/.runtime
