PYTHON ?= python3
VENV ?= .venv
BIN := $(VENV)/bin
PIP := $(BIN)/python -m pip --quiet --disable-pip-version-check
PACKAGES := api bench heuristics instances models reports
GATE_BASELINE := tests/baselines/ci.json

# Three processes, since many tests spend their time waiting for a limit to pass.
PYTEST := OPENBLAS_NUM_THREADS=1 $(BIN)/pytest -q -n 3 --dist loadgroup --benchmark-disable

# Every worker process would compile its imports anew.
unexport PYTHONDONTWRITEBYTECODE

.PHONY: report test lint compiled compiled-paper compiled-network gate baseline hard-gate hard-baseline paper wheel-check lower-bounds browser-test backends-test thorough \
	bench bench-once bench-save bench-compare speed simulation library network-library constraints docs reference picture FORCE

report: $(VENV)/installed
	$(BIN)/cachegap run tour --out results/tour --jobs 2

paper: $(VENV)/installed
	$(BIN)/cachegap paper --out results/paper

test: $(VENV)/tools
	$(PYTEST) $(TEST_OPTIONS)

lint: $(VENV)/tools
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy -p cachegap
	$(BIN)/mypy -p cachegap --platform win32 --cache-dir .mypy_cache/win32

# Fills Numba's cache, which workers that start together would each do.
compiled: compiled-paper compiled-network

compiled-paper: $(VENV)/tools
	$(BIN)/python -c "import cachegap.models.exact.solver"

compiled-network: $(VENV)/tools
	$(BIN)/python -c "import cachegap.models.network.search.search"

gate: $(VENV)/installed
	$(BIN)/cachegap run ci --out results/ci --jobs 2 --no-report
	$(BIN)/cachegap compare $(GATE_BASELINE) results/ci --markdown results/gate.md --junit results/gate.xml

baseline: $(VENV)/installed
	rm -rf results/ci
	$(BIN)/cachegap run ci --out results/ci --jobs 2 --no-report
	$(BIN)/cachegap baseline results/ci --out $(GATE_BASELINE)

hard-gate: $(VENV)/tools
	PYTHONPATH=tests $(BIN)/python tests/hard/gate.py $(ONLY)

hard-baseline: $(VENV)/tools
	PYTHONPATH=tests $(BIN)/python tests/hard/gate.py --record $(ONLY)

wheel-check:
	PYTHON=$(PYTHON) bash .ci/check-install wheel

lower-bounds:
	PYTHON=$(PYTHON) bash .ci/check-lower-bounds

browser-test: $(VENV)/tools
	$(PIP) install -c constraints.txt playwright
	$(BIN)/pytest -q -m manual tests/reports/test_browser.py

docs: $(VENV)/tools
	$(BIN)/mkdocs build

reference: $(VENV)/installed
	$(BIN)/python docs/tools/reference.py

picture: $(VENV)/tools
	$(PIP) install -c constraints.txt playwright
	rm -rf build/picture
	$(BIN)/cachegap run docs/tools/picture.toml --out build/picture --jobs 2
	$(BIN)/python docs/tools/picture.py build/picture/report.html docs/report.png

thorough: $(VENV)/tools
	$(PYTEST) -rP --slow tests/models tests/heuristics tests/networks --random-instances 2000

# Kept out of the environment, where CVXPY would import them into every worker.
backends-test: $(VENV)/tools
	$(PIP) install --upgrade --target build/commercial gurobipy cplex
	PYTHONPATH=build/commercial $(PYTEST) tests/models/milp tests/models/test_soundness.py tests/networks/test_soundness.py

BENCH := $(BIN)/pytest -q -m manual tests/speed/test_micro.py --benchmark-columns=median,iqr,rounds

bench: $(VENV)/tools
	$(BENCH)

bench-once: $(VENV)/tools
	$(BENCH) --benchmark-disable

bench-save: $(VENV)/tools
	$(BENCH) --benchmark-autosave

bench-compare: $(VENV)/tools
	$(BENCH) --benchmark-compare

speed: $(VENV)/tools
	PYTHONPATH=tests $(BIN)/python tests/speed/targets.py $(ONLY)

simulation: $(VENV)/tools
	$(BIN)/python tests/bench/measures/simulation.py $(WITH)

library: $(VENV)/tools
	PYTHONPATH=tests $(BIN)/python tests/library/upkeep.py $(WITH)

network-library: $(VENV)/tools
	PYTHONPATH=tests $(BIN)/python tests/library/network_upkeep.py $(WITH)

constraints:
	rm -rf build/pins && $(PYTHON) -m venv build/pins
	build/pins/bin/python -m pip --quiet install ".[dask,scip,test,lint,browser,docs]"
	build/pins/bin/python -m pip list --format freeze --exclude cachegap --exclude pip --exclude setuptools > constraints.txt

$(BIN)/python:
	$(PYTHON) -m venv $(VENV)

# A strict editable install, which mypy needs, links file by file. So it is redone when this list changes.
$(VENV)/files: FORCE | $(BIN)/python
	@find $(PACKAGES) -type f -not -path '*/__pycache__/*' | sort > $@.new
	@cmp -s $@.new $@ && ls -d build/__editable__* > /dev/null 2>&1 || cp $@.new $@

# Most of what is installed is never imported, and Python compiles the rest on first use.
EDITABLE = $(PIP) install --no-compile -c constraints.txt --config-settings editable_mode=strict -e

$(VENV)/installed: pyproject.toml constraints.txt $(VENV)/files
	$(EDITABLE) .
	@touch $@

$(VENV)/tools: pyproject.toml constraints.txt $(VENV)/files
	$(EDITABLE) ".[dask,scip,test,lint,docs]"
	@touch $@ $(VENV)/installed
