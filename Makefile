PYTHON ?= python3
NEWEST ?= python3.14
BIN := .venv/bin

.PHONY: demo test newest lint bench gpu ptx

demo: .venv/.product
	$(BIN)/jaxnet solve instances/suite/cfa-germany50.json --time-limit 10 --out out --report

test: .venv/.dev
	$(BIN)/pytest -q -n 2

# Python 3.11 gets an older JAX than later ones do. This is a short run on the newest of both.
newest:
	$(NEWEST) -m venv --clear .venv-newest
	.venv-newest/bin/pip install -q -e . pytest pytest-xdist hypothesis mpmath
	.venv-newest/bin/pytest -q -n 2 tests/kernels/test_queueing.py tests/kernels/test_kernels.py::test_every_moves_score_is_the_change_in_full_cost tests/run/test_search.py::test_a_seed_and_iterations_fix_the_design

lint: .venv/.dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

# The tables in docs/benchmarks.md and docs/papers.md; about two hours on two cores.
# OUTSIDE names the folders of the outside benchmarks, which are not part of the project.
bench: .venv/.bench
	rm -rf out/bench
	$(if $(OUTSIDE),$(BIN)/python bench/quality.py $(OUTSIDE))
	for script in quality planted speed sooner response scoring scorer scale batches width igp reading papers; do $(BIN)/python bench/$$script.py || exit; done
	$(BIN)/jaxnet bench --nodes 40 --chains 1 --json out/bench/kernels.json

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
