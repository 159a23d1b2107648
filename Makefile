# Each target makes the environment it needs in .venv.
PYTHON ?= python3
VENV ?= .venv
BIN := $(VENV)/bin

.PHONY: help demo docs test lint bench accuracy notebooks clean

help:
	@echo "make demo      build a simulated atoll and its report in demo/"
	@echo "make docs      build the manual as a site in site/"
	@echo "make test      run the tests (set BATHYFUSE_DATA to include the real data)"
	@echo "make lint      ruff, mypy and import-linter"
	@echo "make bench     time each kernel beside its peer"
	@echo "make accuracy  rebuild the accuracy tables of the manual from real data"
	@echo "make notebooks run the notebooks on real data, and store them with their results"
	@echo "make clean     remove the environment, the demo and the site"

# The pins are those tested on Python 3.11; a later Python may need later releases.
install = $(BIN)/python -m pip install --quiet --constraint constraints.txt --editable $(1) \
	|| $(BIN)/python -m pip install --quiet --editable $(1)

$(VENV)/.run: pyproject.toml constraints.txt
	@$(PYTHON) -c 'import sys; sys.exit(0 if sys.version_info >= (3, 11) else "bathyfuse needs Python 3.11 or later; name one with make PYTHON=...")'
	$(PYTHON) -m venv $(VENV)
	$(call install,.)
	@touch $@

$(VENV)/.develop: $(VENV)/.run
	$(call install,".[dev]")
	@touch $@

$(VENV)/.docs: $(VENV)/.run
	$(call install,".[docs]")
	@touch $@

# A broken link or a docstring that does not parse fails the build.
docs: $(VENV)/.docs
	$(BIN)/sphinx-build --quiet --fail-on-warning --jobs auto --conf-dir docs --doctree-dir site/.doctrees . site
	@echo "Open site/index.html"

demo: $(VENV)/.run
	$(BIN)/bathyfuse demo -o demo

test: $(VENV)/.develop
	OMP_NUM_THREADS=1 OPENBLAS_NUM_THREADS=1 $(BIN)/python -m pytest --numprocesses auto --maxprocesses 4 --dist loadfile

lint: $(VENV)/.develop
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

bench: $(VENV)/.develop
	$(BIN)/python -m benchmarks speed

accuracy: $(VENV)/.develop
	$(BIN)/python -m benchmarks accuracy

notebooks: $(VENV)/.develop
	OMP_NUM_THREADS=1 OPENBLAS_NUM_THREADS=1 $(BIN)/python -m notebooks.execute

clean:
	rm -rf $(VENV) demo site docs/reference
