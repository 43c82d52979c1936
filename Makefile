PYTHON ?= python3
VENV ?= .venv
BIN := $(VENV)/bin
OUT ?= out

.PHONY: demo explore test test-slow test-page test-oldest lint lint-page docs zoo bench auto-check accelerator-check install-check release-check

demo: $(VENV)/.core
	$(BIN)/jaxmaps portrait --out $(OUT)

explore: $(VENV)/.core
	$(BIN)/jaxmaps explore

test: $(VENV)/.with-test
	$(BIN)/python -m pytest -q --numprocesses=2 --dist=loadfile -m "not slow and not browser"

test-slow: $(VENV)/.with-test
	$(BIN)/python -m pytest -q --numprocesses=2 --dist=worksteal -m slow

# Needs Chromium on the PATH, such as Debian's, or its path in JAXMAPS_CHROMIUM.
test-page: $(VENV)/.with-test
	$(BIN)/python -m pytest -q tests/explorer/page

# The same tests with every dependency at its lower bound.
test-oldest:
	test -x .venv-oldest/bin/python || $(PYTHON) -m venv .venv-oldest
	.venv-oldest/bin/python .ci/lower_bounds.py > .venv-oldest/bounds.txt
	PIP_CONSTRAINT=.venv-oldest/bounds.txt $(MAKE) test test-slow VENV=.venv-oldest

lint: $(VENV)/.with-lint
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

# Needs Node 20 or later, which the page itself does not.
lint-page: node_modules/.installed
	npx eslint
	npx prettier --check --log-level=warn jaxmaps/explorer/page eslint.config.js
	npx tsc --project jsconfig.json

docs: $(VENV)/.with-docs
	$(BIN)/mkdocs build --strict

zoo: $(VENV)/.core
	$(BIN)/python -m zoo
	JAXMAPS_CODEGEN=0 $(BIN)/python -m zoo

# Needs gcc with OpenMP and glibc's libmvec. The later ones compare with AUTO-07p, SciPy and
# the latest release, and the last two need Chromium.
bench: $(VENV)/.with-bench
	$(BIN)/python -m benchmarks.sweeps
	$(BIN)/python -m benchmarks.first_sweeps
	$(BIN)/python -m benchmarks.equations_speed
	$(BIN)/python -m benchmarks.sweep_memory
	$(BIN)/python -m benchmarks.sweep_float32
	$(BIN)/python -m benchmarks.cache_memory
	$(BIN)/python -m benchmarks.continuation_speed
	$(BIN)/python -m benchmarks.first_answers
	$(BIN)/python -m benchmarks.portrait_speed
	$(BIN)/python -m benchmarks.manifold_speed
	$(BIN)/python -m benchmarks.fitting_speed
	$(BIN)/python -m benchmarks.first_fits
	$(BIN)/python -m benchmarks.many_series
	$(BIN)/python -m benchmarks.stopping
	$(BIN)/python -m benchmarks.explorer_speed
	$(BIN)/python -m benchmarks.explorer_memory

# Needs Debian's auto-07p and gfortran.
auto-check: $(VENV)/.core
	$(BIN)/python -m benchmarks.auto_check

# Compiles for a GPU and a TPU without either. Needs Linux, and downloads about 1 GB.
# The TPU's library must find no network, or it would look for a cloud metadata server.
accelerator-check:
	$(MAKE) .venv-accelerators/.with-compilers VENV=.venv-accelerators
	unshare --map-root-user --net .venv-accelerators/bin/python -m benchmarks.accelerator_check cuda
	unshare --map-root-user --net .venv-accelerators/bin/python -m benchmarks.accelerator_check tpu

install-check:
	PYTHON=$(PYTHON) bash .ci/install-check

# Needs the clone's history. Runs each release's own examples, and opens files that it saves.
release-check: $(VENV)/.with-test
	$(BIN)/python -m pytest -q --numprocesses=2 --dist=loadfile .ci/release/test_*.py

$(BIN)/python:
	@$(PYTHON) -c 'import sys; sys.version_info >= (3, 11) or sys.exit("jaxmaps needs Python 3.11 or later: run make with PYTHON=python3.11")'
	$(PYTHON) -m venv $(VENV)

node_modules/.installed: package.json
	npm install --silent
	touch $@

$(VENV)/.core: pyproject.toml | $(BIN)/python
	$(BIN)/python -m pip install --quiet --editable .
	touch $@

$(VENV)/.with-%: pyproject.toml | $(BIN)/python
	$(BIN)/python -m pip install --quiet --editable ".[$*]"
	touch $@
