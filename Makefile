# Every target first makes the environment in .env, if it is not there.
CONDA := $(firstword $(foreach tool,micromamba mamba conda,$(shell command -v $(tool) 2>/dev/null)))
PYTHON ?= python3
BIN := .env/bin
PROBLEM ?= problems/eurocode.toml
# A report that is run again is an input, and is never overwritten.
REPORT ?= reports/$(shell basename "$(PROBLEM)" | sed 's/\.[^.]*$$//')$(if $(findstring reports/,$(PROBLEM)),-rerun)

.PHONY: report lint test quick test-random test-lowest test-opensees benchmarks

report: .env/installed
	$(BIN)/calibrate run "$(PROBLEM)" -o "$(REPORT).xlsx" -o "$(REPORT).html"

PYTEST := OMP_NUM_THREADS=1 $(BIN)/pytest -n auto --maxprocesses 4 --dist worksteal

lint: .env/installed-for-tests
	$(BIN)/ruff check
	$(BIN)/ruff format --check
	$(BIN)/mypy
	$(BIN)/lint-imports

test: lint
	@command -v soffice >/dev/null || echo "LibreOffice (soffice) is not installed, so the tests that recalculate workbooks are skipped."
	@command -v chromium-headless-shell >/dev/null || command -v chromium >/dev/null || command -v chromium-browser >/dev/null || echo "Chromium is not installed, so the tests that open pages are skipped."
	@command -v firefox-esr >/dev/null || command -v firefox >/dev/null || echo "Firefox is not installed, so its one test is skipped."
	$(BIN)/python -m compileall -q calibrate
	$(PYTEST) -m "not random"

test-random: .env/installed-for-tests
	$(PYTEST) -m random

# The tests that cover most for their time.
QUICK_TESTS := $(addprefix tests/, distributions fit formulas library penalties released surrogates \
	$(addprefix assessment/test_, design_values.py size_bound.py true_beta.py) \
	$(addprefix calibration/test_, catalogue.py flat_factors.py own_sizer.py) \
	$(addprefix cli/test_, cli.py new.py terminal.py) \
	$(addprefix files/test_, published_tables.py tables.py) \
	findings/test_cell_arithmetic.py::test_powers \
	$(addprefix model/, data/test_strengths.py hazard/test_tables_and_medians.py loads/test_periods.py) \
	$(addprefix model/test_, evidence.py input_cautions.py names.py population_and_sizing.py targets_and_factors.py) \
	page/test_guards.py \
	$(addprefix reliability/test_, form.py higher_methods.py systems.py) \
	$(addprefix report/test_, content.py surrogate_sections.py) \
	$(addprefix sizing/test_, largest_size.py sizers.py) \
	studies/test_sensitivities.py \
	$(addprefix whole_program/test_, docs.py imports.py warnings.py))

quick: lint
	$(PYTEST) $(QUICK_TESTS)

# The oldest releases that pyproject.toml allows, in an environment of their own, on the tests that reach each library.
LOWEST := .env/lowest
LOWEST_TESTS := tests/released tests/distributions/test_families.py tests/files/test_round_trips.py tests/files/test_tables.py \
	tests/cli/test_cli.py tests/report/test_html.py tests/page/test_guards.py

test-lowest: $(LOWEST)/installed
	OMP_NUM_THREADS=1 $(LOWEST)/bin/pytest $(LOWEST_TESTS)

$(LOWEST)/installed: pyproject.toml | $(BIN)/python
	$(BIN)/python -m venv --clear $(LOWEST)
	$(BIN)/python tests/helpers/lowest_versions.py > $(LOWEST)/constraints.txt
	$(LOWEST)/bin/python -m pip install --quiet --constraint $(LOWEST)/constraints.txt --editable ".[cluster]" pytest playwright
	touch $@

# OpenSeesPy has a licence of its own, so it stands in an environment that only the example's program uses.
OPENSEES := .env/opensees

test-opensees: .env/installed-for-tests $(OPENSEES)/installed
	OPENSEES_PYTHON="$(CURDIR)/$(OPENSEES)/bin/python" $(BIN)/pytest tests/planning/test_opensees.py

$(OPENSEES)/installed: | $(BIN)/python
	$(BIN)/python -m venv --clear $(OPENSEES)
	$(OPENSEES)/bin/python -m pip install --quiet "openseespy~=3.8.0"
	touch $@

# Pystra is a peer under the GPL, which only a benchmark imports.
benchmarks: .env/installed-for-tests
	$(BIN)/python -m pip install --quiet "pystra~=2.0"
	$(BIN)/python benchmarks/run.py

$(BIN)/python:
ifneq ($(CONDA),)
	CONDA_ALWAYS_YES=true MAMBA_ALWAYS_YES=true "$(CONDA)" env create --quiet --prefix "$(CURDIR)/.env" --file environment.yml
else
	@echo "There is no micromamba, mamba or conda to install IPOPT with, so SciPy's SLSQP will be the solver."
	$(PYTHON) -m venv .env
endif

.env/installed: pyproject.toml | $(BIN)/python
	$(BIN)/python -m pip install --quiet --editable .
	touch $@

.env/installed-for-tests: pyproject.toml | $(BIN)/python
	$(BIN)/python -m pip install --quiet --editable ".[dev]"
	touch .env/installed $@
