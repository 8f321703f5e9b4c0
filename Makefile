PYTHON ?= python3
VENV ?= .venv
BIN := $(VENV)/bin
NATIVE_SOURCES := $(wildcard cython_kernels/*/* io/*/*) rtfilter/_compiler/formula_math.h setup.py

# The tests start hundreds of processes, which should not each compile their imports again.
unexport PYTHONDONTWRITEBYTECODE

.PHONY: cortex-m4 aarch64 demo test snapshots lint lint-python lint-cython bench papers wheel-test sanitize build clean

demo: $(VENV)/.installed build
	$(BIN)/rtfilter demo

test: $(VENV)/.developer build
	$(BIN)/python -m pytest -n auto --dist worksteal -q -p no:benchmark

snapshots: $(VENV)/.developer build
	RTFILTER_RENEW_SNAPSHOTS=1 $(BIN)/python -m pytest -q -p no:benchmark tests/snapshots

lint: lint-python lint-cython

lint-cython: $(VENV)/.developer
	PATH="$(abspath $(BIN)):$$PATH" cython-lint cython_kernels/*/*.p[xy][dx] io/*/*.p[xy][dx]

lint-python: $(VENV)/.developer
	$(BIN)/ruff check .
	$(BIN)/ruff format --check --quiet .
	$(BIN)/lint-imports
	$(BIN)/mypy
	$(BIN)/mypy tools/*.py
	$(BIN)/mypy tools/papers
	$(BIN)/mypy tools/arm
	$(BIN)/mypy tools/fuzz

bench: $(VENV)/.developer build
	OPENBLAS_NUM_THREADS=1 $(BIN)/python -m pytest tests/benchmarks -q --benchmark-quiet
	$(BIN)/python tools/latency.py

papers: $(VENV)/.developer build
	$(BIN)/python tools/papers

cortex-m4: $(VENV)/.developer build
	$(BIN)/python tools/arm/cortex_m4.py

aarch64: $(VENV)/.developer
	$(BIN)/python tools/arm/aarch64.py

wheel-test: $(VENV)/.developer
	$(BIN)/python tools/check_distribution.py $(CHECK)

# In a copy, so that the usual build stays. Tests that preload a library of their own cannot run under it.
SANITIZED ?= tests/io/wire/test_codec.py tests/daemon/test_faults.py
sanitize: export RTFILTER_SANITIZE = 1
sanitize: $(VENV)/.developer
	mkdir -p build/sanitized && git ls-files | xargs cp -p --parents -t build/sanitized
	cd build/sanitized && $(abspath $(BIN))/python setup.py --quiet build_ext --inplace
	cd build/sanitized && LD_PRELOAD="$$(cc -print-file-name=libasan.so) $$(cc -print-file-name=libstdc++.so)" \
		ASAN_OPTIONS=detect_leaks=0 PYTHONMALLOC=malloc \
		$(abspath $(BIN))/python -m pytest -q --capture=sys -k "not allocat" $(SANITIZED)

build: build/.built

build/.built: $(NATIVE_SOURCES) | $(VENV)/.installed
	$(BIN)/python setup.py --quiet build_ext --inplace
	@touch $@

# Installing builds the extensions too.
define install
	$(PYTHON) -m venv $(VENV)
	$(BIN)/pip install --quiet --disable-pip-version-check "setuptools>=77" "Cython>=3.1"
	@echo "Compiling the kernels takes a minute or two."
	$(BIN)/pip install --quiet --disable-pip-version-check --no-build-isolation $(1)
	$(BIN)/python -m compileall -q rtfilter
	@mkdir -p build && touch $@ $(VENV)/.installed build/.built
endef

$(VENV)/.installed: pyproject.toml
	$(call install,--editable .)

$(VENV)/.developer: pyproject.toml
	$(call install,--no-compile --editable ".[dev]")

clean:
	rm -rf build dist *.egg-info rtfilter/_native/*.so
