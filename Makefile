# Every target works alone on a new machine. It needs Python 3.11 or later.
PYTHON ?= python3
BIN := .venv/bin
SUDO := $(if $(filter 0,$(shell id -u)),,sudo)

.PHONY: demo test test-all faults docs netlists benchmark ngspice compiler

demo: .venv/.installed ngspice
	@mkdir -p out
	$(BIN)/lfp-spice check anr26650m1a "Discharge at 1C until 2.0 V" "Rest for 10 min" --plot out/demo.png
	@echo "The figure is out/demo.png"

test: .venv/.dev ngspice compiler
	$(BIN)/ruff check
	$(BIN)/ruff format --check
	$(BIN)/mypy
	$(BIN)/python -m compileall -q lfp_spice
	OPENBLAS_NUM_THREADS=1 $(BIN)/pytest -n auto --dist worksteal -m "not slow"

test-all: test
	OPENBLAS_NUM_THREADS=1 $(BIN)/pytest -n auto --dist worksteal -m slow

faults: .venv/.dev ngspice compiler
	$(BIN)/python tests/faults.py

docs: .venv/.dev
	$(BIN)/python docs/reference.py
	$(BIN)/python docs/schematics.py

netlists: .venv/.installed
	for cell in lfp_spice/battery/builtin/*.toml lfp_generic; do for dialect in ngspice ltspice pspice kicad; do \
	  $(BIN)/lfp-spice export $$cell --dialect $$dialect -o netlists/$$dialect || exit; done; done

benchmark: .venv/.dev ngspice
	$(BIN)/python benchmarks/run.py

.venv/.installed: pyproject.toml
	$(PYTHON) -m venv .venv
	$(BIN)/pip install --quiet --editable .
	@touch $@

# uv installs the tests' many packages a minute sooner. Where it cannot, pip does.
.venv/.dev: pyproject.toml
	$(PYTHON) -m venv .venv
	$(BIN)/pip install --quiet uv \
	  && $(BIN)/uv pip install --quiet --python $(BIN)/python --compile-bytecode --editable '.[dev]' \
	  || $(BIN)/pip install --quiet --editable '.[dev]'
	@touch $@ .venv/.installed

# The library runs our simulations. The tests also run exported files in the program.
ngspice:
	@if command -v ngspice >/dev/null && $(BIN)/python -c \
	  'from lfp_spice.engines.ngspice.locate import find_library; exit(not find_library())'; then :; \
	elif command -v apt-get >/dev/null; then \
	  echo "ngspice is missing, so it will now be installed with apt."; \
	  $(SUDO) apt-get update -qq; \
	  $(SUDO) apt-get install -y -qq --no-install-recommends libngspice0 ngspice; \
	elif command -v brew >/dev/null; then \
	  echo "ngspice is missing, so it will now be installed with Homebrew."; \
	  brew install libngspice ngspice; \
	else \
	  echo "ngspice is missing. Install it and its shared library, then try again."; exit 1; \
	fi

# The tests compile the C export, and OpenVAF links with the same compiler.
compiler:
	@if command -v cc >/dev/null; then :; \
	elif command -v apt-get >/dev/null; then \
	  echo "A C compiler is missing, so it will now be installed with apt."; \
	  $(SUDO) apt-get update -qq; \
	  $(SUDO) apt-get install -y -qq --no-install-recommends gcc libc6-dev; \
	else \
	  echo "A C compiler is missing. Install gcc or clang, then try again."; exit 1; \
	fi
