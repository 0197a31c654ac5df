PYTHON ?= python3
BIN := .venv/bin
EXAMPLES := cod-3ps winter-flounder workup

.PHONY: demo test validate figures lint bench install

demo: install
	for name in $(EXAMPLES); do \
		rm -rf demo/$$name && $(BIN)/yearclass example $$name --out demo/$$name > /dev/null && \
		$(BIN)/yearclass run demo/$$name/stock.toml --out demo/$$name/results || exit 1; \
	done

test: install
	$(BIN)/pytest -m "not slow and not study"

validate: install
	$(BIN)/pytest -m slow

figures: install
	YEARCLASS_REQUIRE_SHARED=1 $(BIN)/pytest tests --figures=docs/validation.md

lint: install
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy

bench: install
	$(BIN)/python -m benchmarks

install: .venv/installed

.venv/installed: pyproject.toml
	$(PYTHON) -m venv .venv
	$(BIN)/pip install --quiet torch==2.13.0
	$(BIN)/pip install --quiet --editable ".[dev]"
	touch $@
