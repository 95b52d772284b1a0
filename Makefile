# Every target makes the virtual environment that it needs.
PYTHON ?= python3
VENV ?= .venv
BIN := $(VENV)/bin
READY := $(VENV)/.installed
CHOLMOD_HEADER := $(firstword $(wildcard $(addsuffix /cholmod.h, \
	/usr/include/suitesparse /usr/local/include/suitesparse /opt/homebrew/include/suitesparse)))

.PHONY: install demo test test-quick lint docs benchmark tables figures tokyo clusters

install: $(READY)

$(READY): setup.py $(CHOLMOD_HEADER)
	$(PYTHON) -m venv $(VENV)
	$(BIN)/python -m pip install --quiet --editable ".[dev]"
ifdef CHOLMOD_HEADER
	@# 0.4 builds with any SuiteSparse, and the benchmark's baseline is written for it.
	SUITESPARSE_INCLUDE_DIR=$(dir $(CHOLMOD_HEADER)) \
		$(BIN)/python -m pip install --quiet --editable ".[cholmod]" "scikit-sparse<0.5" \
		|| echo "scikit-sparse did not build. The built-in Cholesky will serve."
endif
	touch $@

demo: $(READY)
	$(BIN)/python -m experiments demo

test: $(READY)
	$(BIN)/python -m pytest --quiet --numprocesses auto --maxprocesses 4 --dist worksteal \
		--durations 40

QUICK := tests/kernels tests/graph tests/engine/test_factor.py tests/model/test_posteriors.py \
	tests/quantile/test_posterior.py tests/clusters/test_every_count_method.py tests/test_dependencies.py

test-quick: $(READY)
	$(BIN)/python -m pytest --quiet --numprocesses auto --maxprocesses 4 --dist worksteal $(QUICK)

build/output/%.txt: examples/%.py $(READY)
	@mkdir -p $(@D)
	cd $(@D) && $(abspath $(BIN))/python $(abspath $<) >$(@F).partial
	@mv $@.partial $@

docs: $(patsubst examples/%.py,build/output/%.txt,$(wildcard examples/*.py))
	$(BIN)/python docs/site/pages.py build/pages
	$(BIN)/sphinx-build --quiet --fresh-env --fail-on-warning -c docs/site build/pages build/site
	@echo "The manual is build/site/index.html"

lint: $(READY)
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy

METHODS ?= horseshoe-published,laplace-published

tables: $(READY)
	$(BIN)/python -m experiments run quantile --methods $(METHODS)
	$(BIN)/python -m experiments collect quantile --methods $(METHODS)
	$(BIN)/python -m paper_figs tables
	$(BIN)/python -m experiments compare quantile --methods $(METHODS)

results/application/application.json: | $(READY)
	$(BIN)/python -m experiments application

figures: $(READY) results/application/application.json
	$(BIN)/python -m paper_figs figures

results/tokyo/application.json: | $(READY)
	$(BIN)/python -m experiments application tokyo_panel --out results/tokyo

results/tokyo/clusters/masuda-tokyo.json: | $(READY)
	$(BIN)/python -m experiments clusters masuda-tokyo --out results/tokyo/clusters

tokyo: $(READY) results/tokyo/application.json results/tokyo/clusters/masuda-tokyo.json
	$(BIN)/python -m paper_figs figures --results results/tokyo --out results/tokyo/figures
	$(BIN)/python -m paper_figs cluster-maps --results results/tokyo/clusters --out results/tokyo/figures

clusters: $(READY)
	$(BIN)/python -m experiments run fused
	$(BIN)/python -m experiments collect fused
	$(BIN)/python -m experiments clusters
	$(BIN)/python -m paper_figs fused-tables
	$(BIN)/python -m paper_figs cluster-maps
	$(BIN)/python -m experiments compare fused

benchmark: $(READY)
	$(BIN)/python -m pip install --quiet --editable ".[benchmark]"
	$(BIN)/python -m experiments benchmark
