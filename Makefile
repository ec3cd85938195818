PYTHON ?= python3
BIN := .venv/bin
# Found before .venv comes first on the path, where a wrong Python would stand in for it.
WANTED := $(shell command -v "$(PYTHON)" || echo "$(PYTHON)")
export PATH := $(CURDIR)/$(BIN):$(PATH)

.PHONY: run test quick lint docs bench

run: .venv/.installed
	$(BIN)/loanlens refit
	$(BIN)/loanlens project --portfolio cycle --scenario baseline --scenario severe --out build/forecast.html

test: .venv/.installed
	OMP_NUM_THREADS=1 $(BIN)/pytest -n 3 --dist loadgroup

quick: .venv/.installed
	OMP_NUM_THREADS=1 $(BIN)/pytest -n 2 -m "not slow and not real_data"

lint: .venv/.installed
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

docs: .venv/.installed
	$(BIN)/sphinx-build --quiet --fail-on-warning docs build/docs
	@echo "Open build/docs/index.html"

bench: .venv/.installed
	$(BIN)/python -m benchmarks $(ONLY)

.venv/.installed: pyproject.toml constraints.txt $(if $(wildcard $(BIN)/python),,.venv/gone)
	@sh deploy/make_venv.sh "$(WANTED)" $(if $(filter file,$(origin PYTHON)),,chosen)
	$(BIN)/python -m pip install --quiet --constraint constraints.txt --editable '.[dev]'
	touch $@

# The environment's Python is missing, as after an upgrade of the system's.
.PHONY: .venv/gone
