PYTHON ?= python3
VENV ?= .venv
BIN := $(VENV)/bin
NATIVE_SOURCES := $(wildcard cython_kernels/*/* io/*/* rtfilter/_compiler/*.h) setup.py

# The tests start hundreds of processes, which should not each compile their imports again.
unexport PYTHONDONTWRITEBYTECODE

.PHONY: cortex-m4 aarch64 demo test quick snapshots warnings lint lint-python lint-cython lint-stubs bench papers wheel-test sanitize build clean

demo: $(VENV)/.installed build
	$(BIN)/rtfilter demo

# Under a minute on two cores: the snapshots, a real daemon, and cheap files from every other folder of tests/.
quick: TESTS = $(addprefix tests/, snapshots api config compiler/test_graph.py every_kind/test_integration.py \
	every_kind/test_stored_state.py io/logs io/wire/test_vectors.py logs/test_reading.py replay/test_features.py \
	compare/test_variants_and_features.py fit/test_truth_and_doubt.py export/test_the_files.py \
	cli/test_init_and_check.py daemon/test_serving.py::test_an_estimate_has_the_documented_keys \
	$(addprefix kernels/, numerics runtime particles wrappers/test_bounds.py wrappers/test_modes.py \
		dynamics/test_simulated_paths.py fast_path/test_handing_over.py gaussian/test_nonlinear_models.py \
		densities/test_posterior.py moments/test_safeguards.py mixture_closure/test_closure_models.py))

test quick: $(VENV)/.developer build
	$(BIN)/python -m pytest -n auto --dist worksteal -q -p no:benchmark $(TESTS)

snapshots: $(VENV)/.developer build
	RTFILTER_RENEW_SNAPSHOTS=1 $(BIN)/python -m pytest -q -p no:benchmark tests/snapshots

# From scratch with Cython and gcc, some of whose warnings come from its optimiser. Clang need only parse the C.
warnings: $(VENV)/.developer
	rm -rf build/cython
	RTFILTER_STRICT=1 CC=gcc $(BIN)/python setup.py --quiet build_ext --inplace
	RTFILTER_STRICT=1 CC="clang -fsyntax-only" LDSHARED=true $(BIN)/python setup.py --quiet build_ext --force

lint: lint-python lint-cython lint-stubs

# A stub declares only what Python uses. Cython's modules also hold classes that are for each other.
lint-stubs: $(VENV)/.developer build
	$(BIN)/stubtest --mypy-config-file pyproject.toml --ignore-missing-stub --ignore-disjoint-bases rtfilter._native
	$(BIN)/python tools/check_native.py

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

wheel-test: $(VENV)/.developer build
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
