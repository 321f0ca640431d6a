# Each target sets up what it needs in .venv, at the versions in constraints.txt.
PYTHON ?= python3
BIN := .venv/bin
INSTALL := $(BIN)/python -m pip install --quiet --constraint constraints.txt
# Two test processes with a pool of BLAS threads each would only fight over the cores.
PYTEST := OPENBLAS_NUM_THREADS=1 $(BIN)/python -m pytest -q

.PHONY: lab test audit test-system test-lowest check-wheels lint html bench refresh

lab: .venv/book.stamp
	$(BIN)/svlib lab $(ARGS)

test: .venv/all.stamp
	$(PYTEST) -n 2 --dist loadfile -m "not system" \
		--nbval --nbval-current-env --nbval-sanitize-with tests/book/nbval.cfg tests svlib notebooks

audit: .venv/all.stamp
	SVLIB_AUDIT=full $(PYTEST) -n 2 tests/audit

test-system: .venv/all.stamp
	$(PYTEST) -m system tests/system

# The tests that lean hardest on NumPy, SciPy, pandas and Matplotlib, and a few of the kernels.
LOWEST_TESTS := tests/test_contracts.py tests/test_vecmath.py tests/data tests/estimation/smile \
	tests/estimation/garch tests/estimation/series tests/methods/analytic/test_black.py \
	tests/methods/trees/test_crr.py tests/methods/fourier tests/methods/monte_carlo/test_simulate.py \
	tests/estimation/calibration/test_calibrate.py tests/figures/test_figures.py
test-lowest: .venv-lowest/lowest.stamp
	NUMBA_CACHE_DIR="$(CURDIR)/.venv-lowest/numba" OPENBLAS_NUM_THREADS=1 \
		.venv-lowest/bin/python -m pytest -q -n 2 --dist loadfile $(LOWEST_TESTS)

check-wheels: .venv/all.stamp
	$(BIN)/python tools/check_wheels.py $(ARGS)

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
	@$(PYTHON) tools/check_python.py
	$(PYTHON) -m venv .venv

EXTRAS_html := [html]
EXTRAS_all := [test,html,dask]
.venv/%.stamp: pyproject.toml constraints.txt | $(BIN)/python
	@$(BIN)/python tools/check_python.py
	@echo "Installing into .venv. The first time, this takes a few minutes."
	$(INSTALL) --only-binary :all: --editable ".$(EXTRAS_$*)"
	@touch $@

.venv-lowest/lowest.stamp: pyproject.toml constraints.txt tools/lowest_versions.py
	@$(PYTHON) -c 'import sys; sys.exit(not (3, 11) <= sys.version_info < (3, 13) and \
		"The lowest versions have wheels only for Python 3.11 and 3.12: set PYTHON=python3.11")'
	$(PYTHON) -m venv --clear .venv-lowest
	$(PYTHON) tools/lowest_versions.py > .venv-lowest/constraints.txt
	.venv-lowest/bin/python -m pip install --quiet --no-compile --only-binary :all: \
		--constraint .venv-lowest/constraints.txt --editable . \
		arch hypothesis mpmath pytest pytest-xdist QuantLib
	@touch $@
