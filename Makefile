PYTHON ?= python3
VENV ?= .venv
SCRATCH ?= build/figures
PARALLEL ?= --numprocesses 2 --dist loadfile --no-loadscope-reorder

# The tests start Python hundreds of times, and each would compile the package again.
unexport PYTHONDONTWRITEBYTECODE

.PHONY: install demo docs figures test test-oldest lint

install: $(VENV)/.installed

$(VENV)/.product: pyproject.toml
	$(PYTHON) -m venv $(VENV)
	$(VENV)/bin/python -m pip install --quiet --editable .
	touch $@

$(VENV)/.installed: $(VENV)/.product
	$(VENV)/bin/python -m pip install --quiet --editable '.[test,lint,docs]'
	touch $@

demo: $(VENV)/.product
	$(VENV)/bin/ptfce demo demo

docs: $(VENV)/.installed
	$(VENV)/bin/mkdocs build --strict

# Needs the real data and the peers that docs/benchmarks.md names.
figures: $(VENV)/.installed
	$(VENV)/bin/python benchmarks/manual.py $(SCRATCH)

test: $(VENV)/.installed
	$(VENV)/bin/python -m pytest $(PARALLEL) $(if $(SLOW),,-m 'not slow')

# Needs the oldest Python that is supported: the lowest versions have no wheels for later ones.
test-oldest:
	$(PYTHON) -m venv --clear .venv-oldest
	sed -n '/^dependencies/,/^]/s/ *"\(.*\)>=\(.*\)",/\1==\2/p' pyproject.toml >.venv-oldest/lowest.txt
	.venv-oldest/bin/python -m pip install --quiet --constraint .venv-oldest/lowest.txt --editable '.[test]'
	.venv-oldest/bin/python -m pytest $(PARALLEL)

lint: $(VENV)/.installed
	$(VENV)/bin/ruff check .
	$(VENV)/bin/ruff format --check .
	$(VENV)/bin/mypy
	$(VENV)/bin/lint-imports

include deploy/targets.mk
