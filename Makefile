PYTHON ?= python3
VENV ?= .venv
BIN := $(VENV)/bin

.PHONY: demo test test-spark lint docs notebooks bench bench-warm validate clean

demo: $(VENV)/.has-base
	$(BIN)/python examples/main_job.py

test: $(VENV)/.has-test
	$(BIN)/python -m pytest -q -n 2 --dist worksteal

test-spark: $(VENV)/.has-test $(VENV)/.has-spark
	DF_RESAMPLE_REQUIRE_SPARK=1 $(BIN)/python -m pytest -q -m spark

lint: $(VENV)/.has-lint $(VENV)/.has-test
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy

docs: $(VENV)/.has-docs
	$(BIN)/python -m mkdocs build --strict

notebooks: $(VENV)/.has-notebooks
	PATH="$(abspath $(BIN)):$$PATH" $(BIN)/python notebooks/run.py

validate: $(VENV)/.has-base
	$(BIN)/python -m benchmarks.validation

bench: $(VENV)/.has-bench
	$(BIN)/python -m benchmarks $(ONLY)

bench-warm: $(VENV)/.has-bench
	$(BIN)/python -m benchmarks --warm $(ONLY)

clean:
	find df_resample -name __pycache__ -prune -exec rm -r {} +

$(BIN)/python:
	$(PYTHON) -m venv $(VENV)

$(VENV)/.has-%: pyproject.toml | $(BIN)/python
	$(BIN)/python -m pip install --quiet --editable ".$(if $(filter base,$*),,[$*])"
	touch $@
