PYTHON ?= python3
VENV ?= .venv
BIN := $(VENV)/bin
# By default the files with few tests go last, and those are the slow ones.
TESTS := -n 2 --dist loadfile --no-loadscope-reorder

.PHONY: demo test test-quick test-lowest lint docs figures notebooks bench validate

demo: $(VENV)/.all
	$(BIN)/xlisa demo

test: $(VENV)/.dev
	$(BIN)/pytest $(TESTS)

test-quick: $(VENV)/.dev
	$(BIN)/pytest $(TESTS) -m "not slow"

test-lowest:
	$(PYTHON) -m venv --clear $(VENV)-lowest
	$(VENV)-lowest/bin/python -m pip install --quiet uv
	$(VENV)-lowest/bin/uv pip install --quiet --python $(VENV)-lowest --compile-bytecode --resolution lowest-direct --editable ".[dev]"
	$(VENV)-lowest/bin/pytest $(TESTS)

lint: $(VENV)/.dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

docs: $(VENV)/.dev
	NO_MKDOCS_2_WARNING=1 $(BIN)/mkdocs build

figures: $(VENV)/.dev
	$(BIN)/python docs/img/make_figures.py
	$(BIN)/python docs/img/make_gallery.py
	$(BIN)/python docs/img/make_report.py

notebooks: $(VENV)/.dev
	$(BIN)/python notebooks/execute.py

bench: $(VENV)/.bench
	$(BIN)/python -m benchmarks

validate: $(VENV)/.bench
	$(BIN)/python -m benchmarks.validation
	$(BIN)/python -m benchmarks.serial
	$(BIN)/python -m benchmarks.anomaly_level
	$(BIN)/python -m benchmarks.all_permutations_level

$(BIN)/python:
	@$(PYTHON) -c 'import sys; sys.exit(sys.version_info < (3, 11) and "xlisa needs Python 3.11 or later: make PYTHON=python3.12")'
	$(PYTHON) -m venv $(VENV)

$(VENV)/.all $(VENV)/.dev $(VENV)/.bench: $(VENV)/.%: pyproject.toml | $(BIN)/python
	$(BIN)/python -m pip install --quiet --editable ".[$*]"
	touch $@
