# Each target sets up its environment from the lock file first. Needs Python 3.11 or later.
PYTHON ?= python3
# GitHub's runners set CONDA to a folder, which is passed over.
CONDA := $(shell for c in "$(CONDA)" micromamba conda; do test ! -d "$$c" && command -v "$$c" && break; done)
VENV = .venv
PY = "$(VENV)/bin/python"
PARALLEL = --numprocesses auto --dist loadgroup
STUDY_VENV = build/study-venv
STUDY_PACKAGES = jupyterlab numpy scipy matplotlib pandas cvxpy papermill nbval
TESTS = tests toolkit/tests
NBVAL = --nbval --nbval-current-env

.PHONY: study test test-study test-processors test-newest test-lowest test-conda lint wheel-check git-check refresh lab bench compare lock

# Runs every notebook into build/study. ARGS="-p level 0.9 --out build/level-90"
study: $(VENV)/.installed
	$(PY) -m weibull_cclp study $(ARGS)

# Runs the linters, and then pytest and nbval on every core. The tests start Python about a hundred
# times, so the package is compiled first.
test: lint
	$(PY) -m compileall -q src toolkit/src
	$(PY) -m pytest $(PARALLEL) $(NBVAL) $(TESTS) notebooks

# Runs the study's tests, and nbval on 00 to 04b, with only its eight packages and no toolkit.
test-study: $(STUDY_VENV)/.installed
	PYTHONPATH="$(CURDIR)/src" "$(STUDY_VENV)/bin/python" -m pytest --quiet $(NBVAL) tests notebooks/0[0-4]*.ipynb

# Runs nbval under this processor's instruction set and each older one, or only ARGS=oldest.
test-processors: $(VENV)/.installed
	$(PY) .ci/processors.py $(ARGS)

# Runs the tests and notebooks with the newest version of each dependency.
test-newest:
	$(PYTHON) -m venv --clear build/newest
	build/newest/bin/python -m pip install --quiet --disable-pip-version-check --editable ".[test]"
	build/newest/bin/python -m pytest $(PARALLEL) $(NBVAL) $(or $(ARGS),$(TESTS) notebooks)

# Runs ruff, mypy and import-linter.
lint: $(VENV)/.installed
	$(PY) -m ruff check .
	$(PY) -m ruff format --check .
	$(PY) -m mypy
	"$(VENV)/bin/lint-imports" --no-cache --no-logo

# Installs the wheel, and runs `init`, `study` and `plan` from it.
wheel-check:
	PYTHON="$(PYTHON)" bash .ci/check-wheel

# Does the same with the last commit, installed from its git URL.
git-check:
	PYTHON="$(PYTHON)" bash .ci/check-wheel git

# Runs the tests with the lowest version of each dependency that pyproject.toml allows.
test-lowest:
	$(PYTHON) -m venv --clear build/lowest
	build/lowest/bin/python -m pip install --quiet uv
	build/lowest/bin/uv pip install --quiet --python build/lowest/bin/python \
		--resolution lowest-direct --editable ".[test]"
	build/lowest/bin/python -m pytest $(PARALLEL) $(TESTS) $(ARGS)

# Builds environment.yml from nothing in build/conda, and runs the notebooks there under nbval.
# ARGS="tests toolkit/tests notebooks" runs the tests too.
test-conda:
	@test -n "$(CONDA)" || { echo "This needs micromamba or conda on the PATH." >&2; exit 1; }
	rm -rf build/conda
	"$(CONDA)" env create --quiet --yes --prefix "$(CURDIR)/build/conda" --file environment.yml
	"$(CONDA)" run --prefix "$(CURDIR)/build/conda" \
		python -m pytest $(PARALLEL) $(NBVAL) $(or $(ARGS),notebooks)

# Rewrites the committed notebooks and figures/. NOTEBOOKS="02 04" picks some.
refresh: $(VENV)/.installed
	$(PY) -m weibull_cclp.running.refresh $(NOTEBOOKS)

# Opens JupyterLab on the overview. It serves the whole checkout, since the notebooks link to docs/.
lab: $(VENV)/.installed
	PATH="$$(cd "$(VENV)/bin" && pwd):$$PATH" $(PY) -m jupyterlab \
		--ContentsManager.pre_save_hook=weibull_cclp.running.refresh.keep_metadata_plain \
		--notebook-dir . notebooks/00_overview.ipynb $(ARGS)

# Installs OpenTURNS and runs the benchmarks. ARGS="sums solver" picks some.
bench: $(VENV)/.installed
	$(PY) -m pip install --quiet --constraint requirements.lock --editable ".[bench]"
	$(PY) toolkit/benchmarks/run.py $(ARGS)

# Prints what differs between a released commit and the working tree. BASE=8936c81 ARGS="--only stock"
compare: $(VENV)/.installed
	@test -n "$(BASE)" || { echo "Name the commit to compare with: make compare BASE=..." >&2; exit 1; }
	$(PY) toolkit/benchmarks/compare "$(BASE)" $(ARGS)

# Updates the lock file. Needs uv.
lock:
	uv pip compile pyproject.toml --all-extras --universal --python-version 3.11 --fork-strategy fewest \
		--no-header --no-annotate --quiet --output-file requirements.lock

$(STUDY_VENV)/.installed: requirements.lock
	$(PYTHON) -m venv --clear "$(STUDY_VENV)"
	"$(STUDY_VENV)/bin/python" -m pip install --quiet --disable-pip-version-check --constraint requirements.lock $(STUDY_PACKAGES)
	touch "$@"

$(VENV)/.installed: pyproject.toml requirements.lock
	@$(PYTHON) -c 'import sys; sys.version_info >= (3, 11) or sys.exit("Python 3.11 or later is needed. Try: make PYTHON=python3.11")'
	test -x $(PY) || $(PYTHON) -m venv "$(VENV)"
	$(PY) -m pip install --quiet --disable-pip-version-check --constraint requirements.lock --editable ".[dev]"
	touch "$@"
