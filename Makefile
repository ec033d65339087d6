PYTHON ?= python3
BIN := .venv/bin
LOWEST := .venv/lowest
INSTALL := -m pip install --quiet --no-compile --disable-pip-version-check
PIP := $(BIN)/python $(INSTALL)
# Packages are compiled on first use, and the tests start many processes.
unexport PYTHONDONTWRITEBYTECODE

.PHONY: example test lowest lint r current-r

example: .venv/.package
	$(BIN)/pyrobincid example

test: .venv/.dev
	$(BIN)/python -m pytest -q -n 2 --dist loadfile $(ARGS)

# The tests without R, with each dependency at the lowest version that pyproject.toml admits.
lowest: $(LOWEST)/.dev
	$(LOWEST)/bin/python -m pytest -q -m "not base_r and not robincid" $(ARGS)

lint: .venv/.dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy

# rpy2 3.6 needs symbols that an R before 4.5 lacks, and finds that out only at import.
r: .venv/.package
	@command -v Rscript >/dev/null || { echo "R was not found. On Debian: apt-get install r-base-core r-base-dev"; exit 2; }
	$(PIP) "$$(Rscript --vanilla -e 'cat(if (getRversion() >= "4.5") "rpy2>=3.6" else "rpy2==3.5.17")')"
	@$(BIN)/python -c "from pyrobincid._bridge.session import session; print(session().versions())"

# Our models, r_reference and our reader of R's files against R 4.6, which npm's webr runs under Node.
current-r: .venv/.dev current_r/node_modules/.installed
	$(BIN)/python -m pytest -q current_r $(ARGS)

current_r/node_modules/.installed: current_r/package.json
	@command -v npm >/dev/null || { echo "npm was not found. On Debian: apt-get install nodejs npm"; exit 2; }
	cd current_r && npm install --no-package-lock --ignore-scripts --no-audit --no-fund --loglevel=error
	@touch $@

$(BIN)/python:
	$(PYTHON) -m venv .venv

.venv/.package: pyproject.toml | $(BIN)/python
	$(PIP) -e .
	@touch $@

.venv/.dev: .venv/.package
	$(PIP) -e ".[dev]"
	@touch $@

$(LOWEST)/.dev: pyproject.toml
	$(PYTHON) -m venv --clear $(LOWEST)
	grep -oE '"[a-z0-9-]+(\[[a-z]+\])?>=[0-9.]+' $< | sed -E 's/"|\[.*\]//g; s/>=/==/' > $(LOWEST)/bounds.txt
	$(LOWEST)/bin/python $(INSTALL) --constraint $(LOWEST)/bounds.txt -e ".[dev]"
	@touch $@
