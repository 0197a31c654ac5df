PYTHON ?= python3
WORKERS ?= 2
BIN := .venv/bin
LOWEST := .venv-lowest
TORCH := torch==2.13.0
EXAMPLES := cod-3ps winter-flounder workup
# A file's tests stay on one worker, so that its fixtures are fitted once.
SPREAD := --numprocesses $(WORKERS) --dist loadfile
# Between them, these call on every library.
LOWEST_TESTS ?= \
	tests/test_cli.py \
	tests/test_imports.py \
	tests/test_package.py::test_the_wheel_holds_the_packages_and_the_licence_and_nothing_else \
	tests/dataprep/biology \
	tests/dataprep/cpue \
	tests/dataprep/examples/test_workup.py \
	tests/dataprep/formats/test_sam.py \
	tests/dataprep/spatial \
	tests/dataprep/surveys/test_fishery.py \
	tests/dataprep/surveys/test_raising.py \
	tests/dataprep/tables/test_r_files.py \
	tests/dataprep/tables/test_reader.py \
	tests/dataprep/tables/test_sizes.py \
	tests/estimation/advice/test_advice.py \
	tests/estimation/diagnostics/refits/test_batch.py \
	tests/estimation/diagnostics/sampling/test_sampling.py \
	tests/estimation/distributions \
	tests/estimation/engine \
	tests/estimation/test_choices.py

.PHONY: demo test validate studies stock-synthesis notebooks lowest figures api lint bench install

demo: .venv/runnable
	for name in $(EXAMPLES); do \
		rm -rf demo/$$name && $(BIN)/yearclass example $$name --out demo/$$name > /dev/null && \
		$(BIN)/yearclass run demo/$$name/stock.toml --out demo/$$name/results || exit 1; \
	done

# The workers already fill the cores, and idle threads would only spin.
test validate studies stock-synthesis notebooks lowest: export OMP_NUM_THREADS := 1

test: install
	$(BIN)/pytest $(SPREAD) -m "not slow and not study"

validate: install
	$(BIN)/pytest $(SPREAD) -m slow

studies: install
	$(BIN)/pytest $(SPREAD) -m study

stock-synthesis: install
	YEARCLASS_REQUIRE_SHARED=1 $(BIN)/pytest tests/dataprep/formats/ss3/test_proof.py tests/dataprep/formats/ss3/test_fits.py \
		--figures=docs/validation.md

notebooks: install
	$(BIN)/pytest $(SPREAD) --nbmake notebooks

# Old libraries call what their own, newer, dependencies have deprecated.
lowest: $(LOWEST)/installed
	$(LOWEST)/bin/pytest $(SPREAD) -W ignore::DeprecationWarning -m "not study" $(LOWEST_TESTS)

figures: install
	YEARCLASS_REQUIRE_SHARED=1 $(BIN)/pytest tests --figures=docs/validation.md

api: install
	$(BIN)/python tests/support/public_api.py

lint: install
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy

bench: install
	$(BIN)/python -m benchmarks

install: .venv/installed

.venv/runnable: pyproject.toml
	$(PYTHON) -m venv .venv
	$(BIN)/pip install --quiet $(TORCH)
	$(BIN)/pip install --quiet --editable .
	touch $@

.venv/installed: .venv/runnable
	$(BIN)/pip install --quiet --editable ".[dev]"
	touch $@

$(LOWEST)/installed: pyproject.toml .ci/lowest.py
	$(PYTHON) -m venv $(LOWEST)
	$(LOWEST)/bin/python .ci/lowest.py > $(LOWEST)/pins.txt
	$(LOWEST)/bin/pip install --quiet --no-compile --requirement $(LOWEST)/pins.txt --editable ".[test]"
	touch $@
