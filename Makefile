PYTHON ?= python3
BIN := .venv/bin
DURATION ?= 1800

.PHONY: demo install test test-long test-systemd lint constraints

demo: .venv/.demo
	$(BIN)/rsud demo $(ARGS)

install: .venv/.all

test: .venv/.dev
	$(BIN)/rsud warmup
	$(BIN)/pytest --numprocesses 4 --dist worksteal $(ARGS)

# The stateful test for DURATION seconds, from SEED or a random one.
test-long: .venv/.dev
	STATEFUL_SECONDS=$(DURATION) STATEFUL_SEED=$(SEED) $(BIN)/pytest --capture no tests/stateful/test_machine.py -k for_long

# The units under systemd, in a qemu guest. As root, on Debian.
test-systemd: .venv/.dev
	$(BIN)/pytest --verbose tests/systemd/checks.py $(ARGS)

lint: .venv/.dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

# Pin whatever is installed now.
constraints:
	$(BIN)/pip freeze --exclude-editable > constraints.txt

$(BIN)/python:
	@$(PYTHON) -c 'import sys; sys.exit(0 if sys.version_info >= (3, 11) else "rsud needs Python 3.11 or newer: make PYTHON=python3.11")'
	$(PYTHON) -m venv .venv

# One stamp per extra: .venv/.demo, .venv/.all, .venv/.dev
.venv/.%: pyproject.toml constraints.txt | $(BIN)/python
	$(BIN)/pip install --quiet --disable-pip-version-check --constraint constraints.txt --editable '.[$*]'
	@touch $@
