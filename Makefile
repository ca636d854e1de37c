PYTHON ?= python3
BIN := .venv/bin
PIP_FLAGS ?= --quiet --disable-pip-version-check
NATIVE := setup.py pyproject.toml $(wildcard */*.pyx */src/*)

.PHONY: install demo test lint sanitize wheel packages bench soak accuracy clean

install: .venv/.product

demo: .venv/.product
	$(BIN)/glintrx demo

test: .venv/.test
	$(BIN)/pytest -n auto --dist loadfile -m "not slow"

lint: .venv/.lint
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	PATH="$(BIN):$$PATH" $(BIN)/cython-lint */*.pyx
	$(BIN)/lint-imports

# A second build, with AddressSanitizer and UBSan, in a copy of the source.
sanitize: .venv/.test
	$(BIN)/python -m tools.sanitize

wheel: .venv/.test
	$(BIN)/python -m tools.packages wheel

packages: .venv/.test
	$(BIN)/python -m tools.packages

bench: .venv/.product
	$(BIN)/python -m tools.bench

soak: .venv/.test
	$(BIN)/pytest -n auto -m slow
	$(BIN)/python -m tools.soak
	$(BIN)/python -m tools.thresholds

accuracy: .venv/.product
	$(BIN)/python -m tools.accuracy
	$(BIN)/python -m tools.snapshots
	$(BIN)/python -m tools.sensitivity
	$(BIN)/python -m tools.whole_sky
	$(BIN)/python -m tools.tide_study
	$(BIN)/python -m tools.godhavn 106 107 108 109 110
	$(BIN)/python -m tools.calibration --jobs 2

clean:
	rm -rf .venv build *.egg-info */*.so

$(BIN)/pip:
	@$(PYTHON) -c 'import sys; sys.exit(sys.version_info < (3, 11) and "glintrx needs Python 3.11 or later: try make PYTHON=python3.11")'
	$(PYTHON) -m venv .venv

.venv/.product: $(NATIVE) | $(BIN)/pip
	@echo "Installing glintrx into .venv ..."
	$(BIN)/pip install $(PIP_FLAGS) --editable .
	@$(BIN)/python -m compileall -q correlator_ext frontends glintrx receiver
	@touch $@

.venv/.test .venv/.lint: .venv/.%: pyproject.toml | .venv/.product
	$(BIN)/python -c 'import tomllib; print(*tomllib.load(open("pyproject.toml", "rb"))["project"]["optional-dependencies"]["$*"], sep="\n")' > $@.txt
	$(BIN)/pip install $(PIP_FLAGS) --requirement $@.txt
	@touch $@
