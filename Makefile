PYTHON ?= python3
BIN := .venv/bin

.PHONY: example test lint benchmark pins

example: .venv/has-requirements
	$(BIN)/studybase example results/example
	$(BIN)/studybase run results/example/study.yaml --results results

test: .venv/has-requirements-dev
	OPENBLAS_NUM_THREADS=1 $(BIN)/python -m pytest --numprocesses auto --dist loadfile --every-code

lint: .venv/has-requirements-dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/snakefmt --check Snakefile workflow
	$(BIN)/snakemake --lint --config results=build/lint/study
	$(BIN)/snakemake --lint --snakefile workflow/simulate.smk \
		--config spec=config/simulations/quick.yaml results=build/lint/simulation

benchmark: .venv/has-requirements-dev
	$(BIN)/python -m pip install --quiet --requirement benchmarks/requirements.txt
	$(BIN)/python -m compileall -q src
	$(BIN)/python -m benchmarks.run
	$(BIN)/python -m benchmarks.national
	$(BIN)/python -m benchmarks.reading
	$(BIN)/python -m benchmarks.pairs

# After a change to the dependencies in pyproject.toml. Pins that still fit are kept.
COMPILE := $(BIN)/uv pip compile pyproject.toml --quiet --universal --python-version 3.11 \
	--no-annotate --custom-compile-command "make pins"
pins: .venv/has-requirements-dev
	$(COMPILE) --all-extras --output-file envs/requirements-dev.txt
	$(COMPILE) --constraint envs/requirements-dev.txt --output-file envs/requirements.txt

$(BIN)/python:
	@$(PYTHON) -c 'import sys; sys.exit(sys.version_info < (3, 11))' || \
		{ echo "studybase needs Python 3.11 or later. Try: make PYTHON=python3.11"; exit 1; }
	$(PYTHON) -m venv .venv

.venv/has-%: envs/%.txt pyproject.toml | $(BIN)/python
	$(BIN)/python -m pip install --quiet --requirement $<
	$(BIN)/python -m pip install --quiet --no-deps --editable .
	touch $@
