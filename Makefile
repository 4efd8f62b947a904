PYTHON ?= python3
VENV := .venv
OLDEST := .venv-oldest
SHARE ?= 0.2
BIN := $(VENV)/bin
PINNED := --quiet --constraint constraints.txt
export NO_MKDOCS_2_WARNING := 1
# Few of the installed modules are ever imported, so each is compiled on first use, and kept.
unexport PYTHONDONTWRITEBYTECODE

.PHONY: demo test suite types lint test-oldest constraints docs figures bench accuracy clean

demo: $(VENV)/has-core
	$(BIN)/fkwc demo

test: $(VENV)/has-dev
	$(MAKE) --no-print-directory -j 3 suite types lint

# Two processes fill two cores, so BLAS gets no threads of its own to spin. And glibc keeps freed
# memory, which large arrays would otherwise fetch from the system again and again.
suite test-oldest: export OPENBLAS_NUM_THREADS := 1
suite test-oldest: export MALLOC_MMAP_THRESHOLD_ := 33554432
suite test-oldest: export MALLOC_TRIM_THRESHOLD_ := 1073741824

suite: $(VENV)/has-dev
	$(BIN)/pytest -q -n 2 --dist worksteal $(ONLY:%=tests/%)

types: $(VENV)/has-dev
	$(BIN)/mypy

lint: $(VENV)/has-dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/lint-imports
	$(BIN)/mkdocs build --strict

# The same tests, with each dependency of the package at the lowest version that it declares.
test-oldest:
	$(PYTHON) -m venv $(OLDEST)
	sed -n '/^dependencies/,/^all =/p' pyproject.toml | grep -oE '[A-Za-z0-9-]+>=[0-9.]+' \
		| sed 's/>=/==/' > $(OLDEST)/lowest.txt
	$(OLDEST)/bin/pip install --quiet --constraint $(OLDEST)/lowest.txt --editable ".[test]"
	NUMBA_CACHE_DIR=$(CURDIR)/$(OLDEST)/numba $(OLDEST)/bin/pytest -q -n 2

constraints: $(VENV)/has-dev
	$(BIN)/uv pip install --quiet --upgrade --python $(BIN)/python --editable ".[dev]" uv
	sed -i.old '/==/d' constraints.txt && rm constraints.txt.old
	$(BIN)/pip freeze --exclude-editable >> constraints.txt

docs: $(VENV)/has-docs
	$(BIN)/mkdocs build --strict

figures: $(VENV)/has-dev
	$(BIN)/python tests/test_docs.py

bench: $(VENV)/has-bench
	$(BIN)/python benchmarks/speed.py $(ONLY)

accuracy: $(VENV)/has-bench
	SHARE=$(SHARE) $(BIN)/python benchmarks/accuracy.py $(ONLY)

clean:
	rm -rf $(VENV) $(OLDEST) dist site

$(BIN)/pip:
	$(PYTHON) -m venv $(VENV)

$(VENV)/has-core: pyproject.toml | $(BIN)/pip
	$(BIN)/pip install --quiet --editable .
	touch $@

# uv installs several times faster, but does not read pip's settings, such as a mirror.
$(VENV)/has-%: pyproject.toml constraints.txt | $(BIN)/pip
	$(BIN)/pip install $(PINNED) uv
	$(BIN)/uv pip install $(PINNED) --python $(BIN)/python --editable ".[$*]" \
		|| $(BIN)/pip install $(PINNED) --no-compile --editable ".[$*]"
	touch $@
