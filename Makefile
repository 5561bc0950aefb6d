PYTHON ?= python3
export PATH := $(CURDIR)/.venv/bin:$(PATH)

.PHONY: repro study test lint

# `make repro PROFILE=smoke` switches the profile first.
repro: .venv/.ready
	$(if $(PROFILE),.venv/bin/elscope profile $(PROFILE))
	.venv/bin/dvc repro

study: .venv/.ready
	.venv/bin/dvc repro validate
	.venv/bin/python benchmarks/study

test: lint
	OMP_NUM_THREADS=1 .venv/bin/pytest --numprocesses 2 --dist worksteal

lint: .venv/.ready
	.venv/bin/ruff check .
	.venv/bin/ruff format --check .
	.venv/bin/mypy
	.venv/bin/lint-imports --no-cache

.venv/.ready: requirements.txt pyproject.toml
	$(PYTHON) -m venv .venv
	.venv/bin/pip install --quiet --no-compile --requirement requirements.txt
	.venv/bin/pip install --quiet --no-deps --editable .
	touch $@
