# Every target sets up .venv first, with the versions pinned in constraints.txt.
PYTHON ?= python3
BIN := .venv/bin
READY := .venv/ready
PROJECT := ".[agents,multiagent,cluster,datasets,notebook,docs,dev]"
PINNED := --quiet --constraint constraints.txt
PIP_INSTALL := $(BIN)/pip install --no-compile $(PINNED)
# Each of the two workers takes a run of neighbouring tests, which share their set-up.
PYTEST := pytest -q -n 2 --dist worksteal

# The install compiles no bytecode, since most modules are never imported. So Python must be allowed to keep
# the bytecode of those that are.
unexport PYTHONDONTWRITEBYTECODE

.PHONY: agent demo demo-agent check test test-long lint docs reference wheel test-oldest

demo: demo-agent
	$(BIN)/python examples/ppo_vs_admm.py

# A comparison would go on from the episodes of an earlier demo, which other code may have played.
demo-agent: $(READY)
	rm -rf runs/demo
	$(BIN)/fdsc compare --env FDSC-Dynamic-v0 --policies agent,admm --episodes 3 --out runs/demo

# Trains the pretrained agent again, into runs/agent. docs/agents.md says how to ship the result.
agent: $(READY)
	$(BIN)/python -m fdsc_agents.training.shipped runs/agent

check: lint
	$(BIN)/$(PYTEST) -m "not slow and not long"

test: $(READY)
	$(BIN)/$(PYTEST)

test-long: $(READY)
	$(BIN)/$(PYTEST) -m long

lint: $(READY)
	$(BIN)/ruff check
	$(BIN)/ruff format --check
	$(BIN)/mypy
	$(BIN)/lint-imports

# The site is build/site/index.html. It is built afresh, since Sphinx warns only of the pages that it reads.
# Search results show excerpts only if the site is served: python -m http.server -b 127.0.0.1 -d build/site
docs: $(READY)
	rm -rf build/site
	$(BIN)/sphinx-build --quiet --fail-on-warning --conf-dir docs --doctree-dir build/site/.doctrees . build/site

# Writes the pages of docs/reference that come from the code. A test fails while they are stale.
reference: $(READY)
	PYTHONPATH=docs $(BIN)/python -m sitetools.reference

wheel: $(READY)
	$(BIN)/python .ci/check_wheel.py

test-oldest:
	uv venv --clear --python $(PYTHON) .venv-oldest
	uv pip install --python .venv-oldest --resolution lowest-direct --editable $(PROJECT)
	.venv-oldest/bin/$(PYTEST)

# uv is several times as fast as pip, but ignores pip's settings. So pip installs torch, for which they may
# name a smaller build, and takes over if uv cannot reach PyPI.
$(READY): pyproject.toml constraints.txt
	@$(PYTHON) -c "import sys; sys.exit(sys.version_info < (3, 11) and 'Python 3.11 or later is needed: make PYTHON=python3.11')"
	$(PYTHON) -m venv .venv
	$(PIP_INSTALL) --no-deps uv torch
	$(BIN)/uv pip install --python .venv $(PINNED) --editable $(PROJECT) || $(PIP_INSTALL) --editable $(PROJECT)
	touch $@
