# Everything installs into .venv, at the versions in requirements.lock.

PYTHON ?= $(shell for python in python3 python3.14 python3.13 python3.12 python3.11; do \
	$$python -c 'import sys; sys.exit(sys.version_info < (3, 11))' 2>/dev/null && echo $$python && break; done)
BIN := .venv/bin
INSTALL := $(BIN)/python -m pip install --quiet --disable-pip-version-check --constraint requirements.lock
WARM_UP := $(BIN)/python -c 'import splk_core; splk_core.warm_up()'

.PHONY: run test test-slow lint lock

# make run ARGS="--port 8080"
run: .venv/.warm
	exec $(BIN)/splk serve $(ARGS)

# make test ARGS=tests/app. tests/conftest.py groups and orders the files, so that the slow ones do not come last.
test: .venv/.test .venv/.warm
	$(BIN)/pytest --numprocesses 2 --dist loadgroup --no-loadscope-reorder -m "not slow" $(ARGS)

# The tests that compile the engine afresh, and the examples of the reference pages.
test-slow: .venv/.test .venv/.warm
	$(BIN)/pytest --numprocesses 2 --dist loadgroup --no-loadscope-reorder -m slow $(ARGS)

lint: .venv/.test .venv/.lint
	$(BIN)/ruff check
	$(BIN)/ruff format --check
	$(BIN)/mypy
	$(BIN)/lint-imports --no-cache

# After a change of dependencies. It keeps the versions that still fit. `make lint` installs uv.
lock:
	PATH="$(BIN):$$PATH" uv pip compile pyproject.toml --quiet --universal --python-version 3.11 --no-header --no-annotate \
		--extra build --extra lint --extra test --output-file requirements.lock

$(BIN)/pip:
	@test -n "$(PYTHON)" || { echo "SPLK needs Python 3.11 or newer. Install it, or set PYTHON."; exit 1; }
	$(PYTHON) -m venv .venv

.venv/.installed: pyproject.toml requirements.lock | $(BIN)/pip
	@echo "Installing into .venv; the first time takes a minute or two."
	$(INSTALL) editables hatchling
	$(INSTALL) --no-build-isolation --editable .
	@touch $@

.venv/.test .venv/.lint: .venv/.%: .venv/.installed
	$(INSTALL) --no-build-isolation --editable '.[$*]'
	@touch $@

# Compile the engine once, so that the server and the tests find it in Numba's cache. Bytecode is written too,
# since where PYTHONDONTWRITEBYTECODE is set every process would compile the source again.
.venv/.warm: .venv/.installed $(shell find splk_core -name '*.py')
	$(BIN)/python -m compileall -q app splk splk_client splk_core splk_launcher
	$(WARM_UP)
	@touch $@
