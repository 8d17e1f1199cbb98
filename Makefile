PYTHON ?= python3
BIN := .venv/bin
READY := .venv/.ready

.PHONY: demo test test-all test-long lint bench docs validate setup

demo: $(READY)
	@test -f demo/study.toml || $(BIN)/sharkstock example starter demo
	$(BIN)/sharkstock run demo/study.toml --out demo/results
	@echo "Open $(CURDIR)/demo/results/report.html in a browser."

test: $(READY)
	$(BIN)/python -m pytest -n 2 --dist loadfile -m "not slow"

test-all: test
	$(BIN)/python -m pytest -n 2 --dist loadfile -m "slow and not long"

test-long: $(READY)
	$(BIN)/python -m pytest -n 2 --dist loadfile -m long

lint: $(READY)
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy

bench: $(READY)
	$(BIN)/python benchmarks/run.py

docs: $(READY)
	$(BIN)/python scripts/write_reference.py

validate: $(READY)
	$(BIN)/python validation/compare_targets.py

setup: $(READY)

$(READY): pyproject.toml constraints.txt
	@$(PYTHON) -c "import sys; sys.exit(0 if sys.version_info >= (3, 11) else \
		'sharkstock needs Python 3.11 or newer. Name one, as in: make PYTHON=python3.12')"
	test -x $(BIN)/pip || $(PYTHON) -m venv .venv
	$(BIN)/python -m pip install --quiet --disable-pip-version-check -c constraints.txt -e ".[dev]"
	@touch $@
