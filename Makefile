PYTHON ?= python3
VENV ?= .venv

.PHONY: install demo test lint

install: $(VENV)/.installed

$(VENV)/.product: pyproject.toml
	$(PYTHON) -m venv $(VENV)
	$(VENV)/bin/python -m pip install --quiet --editable .
	touch $@

$(VENV)/.installed: $(VENV)/.product
	$(VENV)/bin/python -m pip install --quiet --editable '.[test,lint]'
	touch $@

demo: $(VENV)/.product
	$(VENV)/bin/ptfce demo demo

test: $(VENV)/.installed
	$(VENV)/bin/python -m pytest

lint: $(VENV)/.installed
	$(VENV)/bin/ruff check .
	$(VENV)/bin/ruff format --check .
	$(VENV)/bin/mypy
	$(VENV)/bin/lint-imports

include deploy/targets.mk
