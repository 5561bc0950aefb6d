PYTHON ?= python3
export PATH := $(CURDIR)/.venv/bin:$(PATH)
# Without cached bytecode, every stage and every test would compile torch and MLflow anew, which triples its start.
unexport PYTHONDONTWRITEBYTECODE

.PHONY: repro starter study builds/release builds/study test quick lint

# `make repro PROFILE=smoke` switches the profile first. CSB=FOLDER takes CSB's tiles from there.
repro: .venv/.ready
	@.venv/bin/elscope upgrade
	$(if $(PROFILE)$(CSB),.venv/bin/elscope profile $(PROFILE) $(if $(CSB),--csb "$(CSB)"))
	.venv/bin/dvc repro

NAME ?= starter-3
starter: builds/release
	cd builds/release && dvc repro && python -m elscope.stages starter $(NAME) starter
	rm -r src/elscope/starter
	cp -R builds/release/starter src/elscope/starter

study: builds/study
	cd builds/study && dvc repro
	cp builds/study/reports/studies/*/* docs/
	cp builds/study/dvc.lock docs/study.lock

# These two run in workspaces of their own, so your params.yaml and your champions stay as they are.
# CSB is linked, so that the lock file holds no path of this machine.
builds/release builds/study: .venv/.ready
	mkdir -p $@/datasets
	rm -rf $@/src $@/csb
	cp -R src dvc.yaml params.yaml .dvcignore $@
	$(if $(CSB),ln -s "$(abspath $(CSB))" $@/csb)
	cd $@ && { test -d .dvc || dvc init --quiet --no-scm; } && elscope profile $(@F) $(if $(CSB),--csb csb)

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
