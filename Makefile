PYTHON ?= python3
BIN := .venv/bin
# More than two cores' worth, since the tests of recovery mostly wait.
WORKERS ?= 3
# Container images often set this, and then each process that a test starts compiles every import.
unexport PYTHONDONTWRITEBYTECODE

.PHONY: serve test lint benchmarks lock

serve: .venv/installed
	@exec $(BIN)/stationfill serve $(ARGS)

test: .venv/installed-dev
	$(BIN)/pytest -n $(WORKERS) --dist loadfile $(ARGS)

lint: .venv/installed-dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports --no-cache

benchmarks: .venv/installed-dev
	$(BIN)/pip install --quiet -c requirements-dev.txt -e ".[benchmarks]"
	$(BIN)/python -m benchmarks $(ARGS)

# Needs uv. The files hold versions only, so that they work with any package index.
lock:
	uv pip compile -q --universal --no-header --no-annotate --python-version 3.11 \
		pyproject.toml -o requirements.txt
	uv pip compile -q --universal --no-header --no-annotate --python-version 3.11 \
		pyproject.toml --extra dev -c requirements.txt -o requirements-dev.txt

$(BIN)/pip:
	@$(PYTHON) -c 'import sys; sys.exit(sys.version_info < (3, 11) and "stationfill needs Python 3.11 or later: try make PYTHON=python3.12")'
	$(PYTHON) -m venv .venv

.venv/installed: pyproject.toml requirements.txt | $(BIN)/pip
	$(BIN)/pip install --quiet -r requirements.txt -e .
	@touch $@

# Most of these modules are never imported, so compiling them all is wasted time.
.venv/installed-dev: pyproject.toml requirements-dev.txt | $(BIN)/pip
	$(BIN)/pip install --quiet --no-compile -r requirements-dev.txt -e .
	@touch $@ .venv/installed
