PYTHON ?= python3
BIN := .venv/bin
# Each target installs only its own extra. Python compiles what is used, which is a small part of what pip would.
INSTALL := $(BIN)/python -m pip install --quiet --disable-pip-version-check --no-compile -c requirements.txt
unexport PYTHONDONTWRITEBYTECODE
READY := .venv/.installed

.PHONY: run test test-slow lint docs reference paper paper-quick beyond bench

run: $(READY)  ## train two robust designs and compare them
	$(BIN)/python train.py -m alpha=0.1,0.5 $(ARGS)

test: $(READY)-test
	$(BIN)/python -m pytest -n 2 --dist worksteal $(ARGS)

test-slow: $(READY)-test
	$(BIN)/python -m pytest -n 2 --dist worksteal -m slow $(ARGS)

lint: $(READY)-lint
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/lint-imports
	$(BIN)/mypy

docs: $(READY)-docs  ## the manual as a site; a broken link fails it
	$(BIN)/python -m sphinx --quiet --fresh-env --fail-on-warning docs outputs/site
	@echo "open outputs/site/index.html"

reference: $(READY)-test  ## every method against the reference tables in ../shared, and the solver against itself
	$(BIN)/python -m pytest -n 2 --dist worksteal -m reference -rP tests/test_reference.py $(ARGS); tables=$$?; \
	$(BIN)/python -m benchmarks.searches && exit $$tables

paper: $(READY)  ## the paper's study and its report; run it again to continue
	$(BIN)/lumishape-study $(ARGS)

paper-quick: $(READY)
	$(BIN)/lumishape-study --quick $(ARGS)

beyond: $(READY)  ## objectives, shaping, multiple access, coded bits and real channel error
	$(BIN)/lumishape-study --study beyond $(ARGS)

bench: $(READY)-bench  ## rewrites the tables in docs/background/speed.md
	$(BIN)/python -m benchmarks $(ARGS)

# The ldpc extra is small, and lets ARGS hold link.code=ldpc.
$(READY): requirements.txt pyproject.toml
	@$(PYTHON) -c 'import sys; (3, 11) <= sys.version_info < (3, 14) or sys.exit("error: lumishape needs Python 3.11 to 3.13; name one with make PYTHON=...")'
	test -x $(BIN)/python || $(PYTHON) -m venv .venv
	$(INSTALL) -e '.[ldpc]'
	@touch $@

$(READY)-%: $(READY)
	$(INSTALL) -e '.[$*]'
	@touch $@
