# Everything installs into $(VENV), without root. PYTHON is any Python from 3.11.
PYTHON ?= python3
VENV ?= .venv
BIN := $(VENV)/bin
PIP := $(BIN)/python -m pip install --disable-pip-version-check --quiet -c constraints.txt

.PHONY: demo install test test-slow test-compat lint site benchmark

demo: $(VENV)/.installed
	$(BIN)/irs-sionna demo -o irs-out

install: $(VENV)/.installed

test: $(VENV)/.installed-dev
	$(BIN)/python -m pytest -q -n 2

test-slow: $(VENV)/.installed-dev
	$(BIN)/python -m pytest -q -n 2 --dist loadfile -m slow

test-compat:
	bash .ci/compat

lint: $(VENV)/.installed-dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

site: $(VENV)/.installed-dev
	$(BIN)/mkdocs build --quiet
	@echo "Wrote build/site/index.html"

benchmark: $(VENV)/.installed-dev
	$(BIN)/python benchmarks/run.py

$(VENV)/.created:
	@$(PYTHON) -c 'import sys; sys.exit(sys.version_info < (3, 11))' \
		|| { echo "error: Python 3.11 or later is needed: make PYTHON=python3.12" >&2; exit 2; }
	@# Debian's Python has no ensurepip unless root installed python3-venv.
	@$(PYTHON) -m venv $(VENV) >/dev/null 2>&1 \
		|| { $(PYTHON) -m venv --clear --without-pip $(VENV) \
			&& { $(PYTHON) -m pip --python $(BIN)/python install --quiet pip \
				|| pip3 --python $(BIN)/python install --quiet pip \
				|| uv pip install --quiet --python $(BIN)/python pip; } 2>/dev/null; } \
		|| { echo "error: $(PYTHON) has neither venv nor pip. Install python3-venv, or without" \
			"root uv, conda or pyenv, and run make again." >&2; exit 2; }
	@touch $@

$(VENV)/.installed: $(VENV)/.created pyproject.toml constraints.txt
	@echo "Installing into $(VENV); the first time takes a few minutes."
	$(PIP) -e '.[dxf,plans]'
	$(BIN)/python -m irs_sionna_plugin.planning.warmup search
	$(BIN)/python -m irs_sionna_plugin.planning.warmup proof
	@touch $@

$(VENV)/.installed-dev: $(VENV)/.created pyproject.toml constraints.txt
	@echo "Installing the test tools into $(VENV); the first time takes a few minutes."
	$(PIP) -e '.[dev]'
	@touch $@ $(VENV)/.installed
