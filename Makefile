# Each target sets up .venv from the lock file first. Needs Python 3.11 or later.
PYTHON ?= python3
VENV = .venv
PY = "$(VENV)/bin/python"
PARALLEL = --numprocesses auto --dist loadgroup
NBVAL = --nbval --nbval-current-env

.PHONY: study test test-processors test-newest test-lowest lint wheel-check git-check refresh lab bench lock

study: $(VENV)/.installed  # ARGS="-p level 0.9 --out build/level-90"
	$(PY) -m weibull_cclp study $(ARGS)

test: lint  # The tests start Python about a hundred times, so the package is compiled first.
	$(PY) -m compileall -q src
	$(PY) -m pytest $(PARALLEL) $(NBVAL) tests notebooks

test-processors: $(VENV)/.installed  # ARGS=oldest
	$(PY) .ci/processors.py $(ARGS)

test-newest:  # The tests and notebooks, with the newest version of each dependency.
	$(PYTHON) -m venv --clear build/newest
	build/newest/bin/python -m pip install --quiet --disable-pip-version-check --editable ".[test]"
	build/newest/bin/python -m pytest $(PARALLEL) $(NBVAL) $(or $(ARGS),tests notebooks)

lint: $(VENV)/.installed
	$(PY) -m ruff check .
	$(PY) -m ruff format --check .
	$(PY) -m mypy
	"$(VENV)/bin/lint-imports" --no-cache --no-logo

wheel-check:
	PYTHON="$(PYTHON)" bash .ci/check-wheel

git-check:
	PYTHON="$(PYTHON)" bash .ci/check-wheel git

test-lowest:  # The tests, with the lowest version of each dependency that pyproject.toml allows.
	$(PYTHON) -m venv --clear build/lowest
	build/lowest/bin/python -m pip install --quiet uv
	build/lowest/bin/uv pip install --quiet --python build/lowest/bin/python \
		--resolution lowest-direct --editable ".[test]"
	build/lowest/bin/python -m pytest $(PARALLEL) tests $(ARGS)

refresh: $(VENV)/.installed  # NOTEBOOKS="02 04"
	$(PY) -m weibull_cclp.running.refresh $(NOTEBOOKS)

lab: $(VENV)/.installed
	PATH="$$(cd "$(VENV)/bin" && pwd):$$PATH" $(PY) -m jupyterlab notebooks $(ARGS)

bench: $(VENV)/.installed
	$(PY) -m pip install --quiet --constraint requirements.lock --editable ".[bench]"
	$(PY) benchmarks/run.py $(ARGS)

lock:  # Needs uv.
	uv pip compile pyproject.toml --all-extras --universal --python-version 3.11 --fork-strategy fewest \
		--no-header --no-annotate --quiet --output-file requirements.lock

$(VENV)/.installed: pyproject.toml requirements.lock
	@$(PYTHON) -c 'import sys; sys.version_info >= (3, 11) or sys.exit("Python 3.11 or later is needed. Try: make PYTHON=python3.11")'
	test -x $(PY) || $(PYTHON) -m venv "$(VENV)"
	$(PY) -m pip install --quiet --disable-pip-version-check --constraint requirements.lock --editable ".[dev]"
	touch "$@"
