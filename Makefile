PYTHON ?= python3
BIN = .venv/bin
INSTALL = $(BIN)/python -m pip install --quiet --no-compile --editable
# `make test LONG=1` adds the long tests.
SELECTION = $(if $(LONG),,-m "not long")

# Python compiles the few modules that it imports sooner than pip compiles them all, if it may keep them.
unexport PYTHONDONTWRITEBYTECODE

.PHONY: demo install test lint docs pictures notebooks benchmark

demo: .venv/.base
	$(BIN)/atsmjax fit jsz --out out/demo

install: | $(BIN)/python
	$(INSTALL) ".[test,lint,docs]"
	touch .venv/.base .venv/.test .venv/.lint .venv/.docs

test: .venv/.test
	$(BIN)/pytest -n auto --maxprocesses 4 --dist loadgroup $(SELECTION)

lint: .venv/.lint
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy

docs: .venv/.docs
	$(BIN)/sphinx-build --quiet --fail-on-warning --fresh-env -c docs -d out/doctrees . out/site

pictures: .venv/.base
	$(BIN)/python docs/pictures.py

notebooks: .venv/.docs
	PATH="$(CURDIR)/$(BIN):$$PATH" $(BIN)/jupyter nbconvert --execute --inplace --ExecutePreprocessor.record_timing=False notebooks/*.ipynb

benchmark: .venv/.benchmarks
	$(BIN)/python docs/update.py benchmarks

$(BIN)/python:
	$(PYTHON) -m venv .venv

.venv/.base: pyproject.toml | $(BIN)/python
	$(INSTALL) .
	touch $@

.venv/.test .venv/.lint .venv/.docs .venv/.benchmarks: .venv/.%: pyproject.toml | $(BIN)/python
	$(INSTALL) ".[$*]"
	touch $@ .venv/.base
