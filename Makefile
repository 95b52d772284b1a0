# Every target makes the virtual environment that it needs.
PYTHON ?= python3
VENV ?= .venv
BIN := $(VENV)/bin
READY := $(VENV)/.installed
CHOLMOD_HEADER := $(firstword $(wildcard $(addsuffix /cholmod.h, \
	/usr/include/suitesparse /usr/local/include/suitesparse /opt/homebrew/include/suitesparse)))

.PHONY: install demo test lint benchmark

install: $(READY)

$(READY): setup.py $(CHOLMOD_HEADER)
	$(PYTHON) -m venv $(VENV)
	$(BIN)/python -m pip install --quiet --editable ".[dev]"
ifdef CHOLMOD_HEADER
	SUITESPARSE_INCLUDE_DIR=$(dir $(CHOLMOD_HEADER)) \
		$(BIN)/python -m pip install --quiet --editable ".[cholmod]" \
		|| echo "scikit-sparse did not build. The built-in Cholesky will serve."
endif
	touch $@

demo: $(READY)
	$(BIN)/python -m experiments demo

test: $(READY)
	$(BIN)/python -m pytest --quiet --numprocesses auto --maxprocesses 4

lint: $(READY)
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy

benchmark: $(READY)
	$(BIN)/python -m pip install --quiet --editable ".[benchmark]"
	$(BIN)/python -m experiments benchmark
