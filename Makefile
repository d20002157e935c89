PYTHON ?= python3
PYTHONS ?= python3.11 python3.13
BIN := .venv/bin
READY := .venv/ready
PEERS := .venv/peers
DOCS := .venv/docs
AVX2 := NUMBA_CPU_NAME=haswell NUMBA_CPU_FEATURES=+avx2,+fma XLA_FLAGS=--xla_cpu_max_isa=AVX2 \
	NPY_DISABLE_CPU_FEATURES="X86_V4 AVX512_ICL AVX512_SPR"

# Without bytecode on disk, each process that a test starts would parse relgrid's sources again.
unexport PYTHONDONTWRITEBYTECODE

.PHONY: demo compile test test-cluster test-package test-oldest test-arm docs site lint accuracy coverage posterior-check \
	bench bench-avx2 bench-check bench-check-avx2 bench-save bench-save-avx2 bench-smoke clean

demo: $(READY)
	$(BIN)/relgrid sensitivity examples/release-decision.toml --out results/date --overwrite
	$(BIN)/relgrid portfolio examples/tracker.csv --by Component --since 2024-10-01 --until 2025-01-15 --model drifting \
		--warranty 90 --test-cost 50 --fix-cost 100 --field-cost 2000 --budget 120 --out results/plan --overwrite
	$(BIN)/relgrid report results/plan
	$(BIN)/relgrid sweep examples/release-sweep.toml --out results/costs --overwrite
	$(BIN)/relgrid forecast examples/tracker.csv --since 2024-10-01 --until 2025-01-15 --period 30 --max-failures 20

# Ahead of the tests and in one process, so that no kernel and no helper that kernels share is compiled twice.
compile: $(READY)
	$(BIN)/relgrid compile --threads 1

# Page faults are dear on virtual machines, so glibc keeps what it frees and asks for large pages.
test: export GLIBC_TUNABLES ?= glibc.malloc.hugetlb=1:glibc.malloc.top_pad=16777216:glibc.malloc.mmap_threshold=33554432
test: compile
	$(BIN)/pytest --numprocesses auto --maxprocesses 4 --dist loadfile

test-cluster: $(READY)
	tests/cluster/run $(BIN)/pytest tests/cluster

test-package: $(READY)
	tests/package/run $(PYTHONS)

test-oldest: $(READY)
	tests/package/oldest $(PYTHON)

test-arm: $(READY)
	tests/package/arm tests/test_reference.py tests/kernels/simd/test_elementary.py tests/kernels/drivers \
		tests/kernels/costs/test_goel_okumoto.py tests/kernels/growth/test_littlewood_verrall.py tests/kernels/ito \
		tests/kernels/formulas/test_fused.py

docs: $(READY)
	$(BIN)/python docs/generate.py
	$(MAKE) site

# Writes only to build/site. Ruff, which lays out the signatures, must be on the path.
site: $(DOCS)
	PATH="$(abspath $(BIN)):$$PATH" $(BIN)/mkdocs build

lint: $(READY)
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy

# To score an export too: make accuracy TRACKER=bugs.csv BY="Version Component" RELEASES=releases.csv
# And the other sources: ECLIPSE="eclipse-bugzilla.csv.gz eclipse-releases.csv" TSP=tsp-defects.csv.gz
accuracy: $(READY)
	$(BIN)/python benchmarks/accuracy.py $(if $(TRACKER),--tracker "$(TRACKER)") $(addprefix --by ,$(BY)) \
		$(if $(RELEASES),--releases "$(RELEASES)") --logs $(LOGS) $(if $(EFFORT),--effort "$(EFFORT)") \
		$(if $(ECLIPSE),--eclipse $(ECLIPSE)) $(if $(TSP),--tsp "$(TSP)")

coverage: $(READY)
	$(BIN)/python benchmarks/interval_coverage.py
	PYTHONPATH=tests/oracles $(BIN)/python benchmarks/sobol_coverage.py

posterior-check: $(PEERS)
	PYTHONPATH=tests/oracles $(BIN)/python benchmarks/posterior_check.py

bench: $(PEERS)
	$(BIN)/pytest benchmarks

# Any of the others, with relgrid and its peers held to AVX2: bench-avx2, bench-check-avx2, bench-save-avx2.
bench-avx2 bench-check-avx2 bench-save-avx2: %-avx2:
	$(AVX2) $(MAKE) $*

# The races alone, without the peers that take minutes.
bench-check bench-save: bench-%: $(PEERS)
	$(BIN)/pytest benchmarks -m "race and not slow" --$*-baseline --benchmark-quiet

bench-smoke: $(READY)
	$(BIN)/pytest benchmarks --smoke --benchmark-disable

clean:
	rm -rf .venv build dist *.egg-info src/*.egg-info

$(READY): pyproject.toml setup.py
	@$(PYTHON) -c 'import sys; sys.exit(0 if sys.version_info >= (3, 11) else "relgrid needs Python 3.11 or newer: make PYTHON=python3.11")'
	$(PYTHON) -m venv .venv
	$(BIN)/python -m pip install --quiet --editable ".[dev]"
	touch $@

$(PEERS): $(READY)
	$(BIN)/python -m pip install --quiet --editable ".[dev,peers]"
	touch $@

$(DOCS): $(READY)
	$(BIN)/python -m pip install --quiet --editable ".[dev,docs]"
	touch $@
