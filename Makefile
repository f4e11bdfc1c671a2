PYTHON ?= python3
BIN := .venv/bin
INSTALL := $(BIN)/uv pip install --quiet --python $(BIN)/python

# Without cached bytecode, each process of the tests takes twice as long to start.
unexport PYTHONDONTWRITEBYTECODE

.PHONY: demo test setup lint docs lowest installed windows peers lock

demo: .venv/demo
	$(BIN)/sppaml demo

# Each core has a pytest process already. The tests of parallel work name their cores.
ONE_CORE := LOKY_MAX_CPU_COUNT=1 OPENBLAS_NUM_THREADS=1 OMP_NUM_THREADS=1
test: setup
	$(ONE_CORE) $(BIN)/pytest -n auto --dist loadfile --no-loadscope-reorder

setup: .venv/installed

# pip installs only uv, which is much faster.
$(BIN)/uv:
	@$(PYTHON) -c 'import sys; sys.exit("sppaml needs Python 3.11 or later: make PYTHON=python3.12" if sys.version_info < (3, 11) else 0)'
	test -x $(BIN)/python || $(PYTHON) -m venv .venv
	$(BIN)/python -m pip install --quiet --disable-pip-version-check --constraint requirements.lock uv

# sppaml alone, without the tools that test it.
.venv/demo: requirements.lock pyproject.toml | $(BIN)/uv
	$(INSTALL) --constraint requirements.lock -e .
	touch $@

.venv/installed: .venv/demo
	$(INSTALL) -r requirements.lock
	touch $@

lint: setup
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

docs: setup
	$(BIN)/sphinx-build --quiet --fail-on-warning --fresh-env docs site

# The tests that meet the most libraries, with each at the lowest version that pyproject.toml allows.
LOWEST_TESTS := test_devices or never_reaches_the_disk or broken or loses_a_worker or frozen_models \
	or four_raters or code_page
lowest: setup
	$(BIN)/uv venv --quiet --clear --python $(BIN)/python .venv/lowest
	$(BIN)/uv pip install --quiet --python .venv/lowest --resolution lowest-direct -e '.[dask]'
	$(BIN)/uv pip install --quiet --python .venv/lowest httpx hypothesis pytest
	NUMBA_CACHE_DIR=$(CURDIR)/.venv/lowest/numba .venv/lowest/bin/pytest -q -W ignore -k '$(LOWEST_TESTS)' \
		tests/io/test_devices.py tests/web/test_serve.py tests/analyses/search/test_dask.py \
		tests/analyses/agree tests/test_promises.py tests/test_machines.py

installed: setup
	$(BIN)/python .ci/check_install.py

# Outside .ci/run, as it needs Wine and ten minutes.
windows: setup
	$(BIN)/python .ci/check_windows.py

peers: setup
	test -x .venv/peers/bin/python || $(BIN)/uv venv --quiet --python $(BIN)/python .venv/peers
	$(BIN)/uv pip install --quiet --python .venv/peers -e '.[benchmarks]'
	.venv/peers/bin/python -m benchmarks.tasks peers

lock: setup
	$(BIN)/uv pip compile pyproject.toml --extra dev --universal --python-version 3.11 \
		--no-header --no-annotate --quiet -o requirements.lock
