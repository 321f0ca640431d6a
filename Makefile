# Each target sets up what it needs in .venv, at the versions in constraints.txt.
PYTHON ?= python3
BIN := .venv/bin
INSTALL := $(BIN)/python -m pip install --quiet --constraint constraints.txt
# Two test processes with a pool of BLAS threads each would only fight over the cores.
PYTEST := OPENBLAS_NUM_THREADS=1 $(BIN)/python -m pytest -q

.PHONY: lab test test-system lint html bench refresh

lab: .venv/book.stamp
	$(BIN)/svlib lab $(ARGS)

test: .venv/all.stamp
	$(PYTEST) -n 2 --dist loadfile -m "not system" \
		--nbval --nbval-current-env --nbval-sanitize-with tests/book/nbval.cfg tests svlib notebooks

test-system: .venv/all.stamp
	$(PYTEST) -m system tests/system

lint: .venv/all.stamp
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

html: .venv/html.stamp
	$(BIN)/python tools/build_html.py $(if $(filter no,$(SOLUTIONS)),--no-solutions)

bench: .venv/all.stamp
	$(INSTALL) pyfeng statsmodels || echo "PyFENG could not be installed"
	$(PYTHON) -m venv .venv-peers
	.venv-peers/bin/python -m pip install --quiet -r benchmarks/old-numpy-peers.txt \
		|| echo "The peers that need an older NumPy could not be installed"
	$(BIN)/python -m benchmarks $(ARGS)

refresh: .venv/book.stamp
	$(BIN)/python tools/refresh_notebooks.py $(NOTEBOOKS)

$(BIN)/python:
	@$(PYTHON) -c 'import sys; sys.exit(sys.version_info < (3, 11) and \
		"svlib needs Python 3.11 or later: run make with PYTHON=python3.11, for example")'
	$(PYTHON) -m venv .venv

EXTRAS_html := [html]
EXTRAS_all := [test,html,dask]
.venv/%.stamp: pyproject.toml constraints.txt | $(BIN)/python
	@echo "Installing into .venv. The first time, this takes a few minutes."
	$(INSTALL) --editable ".$(EXTRAS_$*)"
	@touch $@
