PYTHON ?= python3
export PATH := $(CURDIR)/.venv/bin:$(PATH)
# Without cached bytecode, every stage and every test would compile torch and MLflow anew, which triples its start.
unexport PYTHONDONTWRITEBYTECODE

.PHONY: repro starter study test quick lint

# `make repro PROFILE=smoke` switches the profile first.
repro: .venv/.ready
	$(if $(PROFILE),.venv/bin/elscope profile $(PROFILE))
	.venv/bin/dvc repro

starter: .venv/.ready
	.venv/bin/python benchmarks/starter "$(or $(CSB),$(error name the folder of CSB's tiles: make starter CSB=PATH))"

study: .venv/.ready
	.venv/bin/dvc repro validate
	.venv/bin/python benchmarks/study

test: lint
	OMP_NUM_THREADS=1 .venv/bin/pytest --numprocesses 2 --dist worksteal

# The tests that train nothing and start no server.
quick: .venv/.ready
	.venv/bin/ruff check .
	OMP_NUM_THREADS=1 .venv/bin/pytest --numprocesses 2 --quiet -m "not slow"

lint: .venv/.ready
	.venv/bin/ruff check .
	.venv/bin/ruff format --check .
	.venv/bin/mypy
	.venv/bin/lint-imports --no-cache

# uv installs four times as fast as pip, but reads none of pip's settings. Where it fails, pip takes over.
.venv/.ready: requirements.txt pyproject.toml
	$(PYTHON) -m venv .venv
	.venv/bin/pip install --quiet uv
	.venv/bin/uv pip install --quiet --python .venv --requirement requirements.txt \
		|| .venv/bin/pip install --quiet --no-compile --requirement requirements.txt
	.venv/bin/pip install --quiet --no-deps --editable .
	touch $@
