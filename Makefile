PYTHON ?= python3
NEWEST ?= python3.14
BIN := .venv/bin

.PHONY: demo test newest lint bench papers gpu ptx

demo: .venv/.product
	$(BIN)/jaxnet solve instances/suite/cfa-germany50.json --time-limit 10 --out out --report

test: .venv/.dev
	$(BIN)/pytest -q -n 2

# Python 3.11 gets an older JAX than later ones do. This runs the kernels' tests on the newest of both.
newest:
	$(NEWEST) -m venv --clear .venv-newest
	.venv-newest/bin/pip install -q -e . pytest pytest-xdist hypothesis mpmath
	.venv-newest/bin/pytest -q -n 2 tests/kernels tests/run/test_search.py::test_a_seed_and_iterations_fix_the_design

lint: .venv/.dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

# The tables in docs/benchmarks.md; about half an hour on two cores. OUTSIDE and UNTRIED name
# instances that are not part of the project. Their tables stay as they are if none are named.
bench: .venv/.bench
	rm -rf out/bench
	$(BIN)/python bench/quality.py $(OUTSIDE) --untried $(UNTRIED)
	for script in scorer batches scale; do $(BIN)/python bench/$$script.py || exit; done

# The figures in docs/papers.md.
papers: .venv/.bench
	$(BIN)/python bench/papers.py

# On a GPU machine, first run .venv/bin/pip install '.[cuda13]'.
SECONDS ?= 3000
gpu: .venv/.product
	$(BIN)/python bench/gpu.py --seconds $(SECONDS) --out out/gpu

# CUDA's compiler gets an environment of its own, so that JAX in .venv does not look for a GPU.
ptx:
	$(PYTHON) -m venv .venv-ptx
	.venv-ptx/bin/pip install -q -e . jax-cuda13-pjrt jax-cuda13-plugin nvidia-cuda-nvcc
	.venv-ptx/bin/python bench/ptx.py

$(BIN)/python:
	$(PYTHON) -m venv .venv

.venv/.product: pyproject.toml | $(BIN)/python
	$(BIN)/pip install -q -e .
	$(BIN)/python -m compileall -q jaxnet kernels
	touch $@

.venv/.dev .venv/.bench: .venv/.%: .venv/.product
	$(BIN)/pip install -q -e '.[$*]'
	touch $@
