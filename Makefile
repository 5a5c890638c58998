# Each target sets up what it needs. On Debian that includes system packages, through sudo unless you are root.
PYTHON ?= python3
BIN := .venv/bin
SUDO := $(if $(filter 0,$(shell id -u)),,sudo)
INSTALL := $(SUDO) apt-get update && $(SUDO) env DEBIAN_FRONTEND=noninteractive apt-get install -y --no-install-recommends
BOARD_PACKAGES := qemu-system-arm gcc-arm-none-eabi libnewlib-arm-none-eabi gcc libc6-dev libgomp1 git iproute2 xz-utils debian-archive-keyring \
	cmake g++ libstdc++-arm-none-eabi-newlib bzip2

.PHONY: demo quick test test-windows lint lock results performance soak fuzz kernels board-tools browser

demo: .venv/installed
	$(BIN)/browline demo

# No emulator, no real time, no install: CONTRIBUTING.md has the test loops.
quick: lint
	OMP_NUM_THREADS=1 $(BIN)/pytest tests -q -n auto --maxprocesses 4 --dist worksteal -m 'not (realtime or install or slow)'

# Three processes suit even two cores, since some tests wait for signal in real time.
test: lint board-tools browser hil_tests/ulab_board/node_modules
	if grep -qs '^ID=debian' /etc/os-release; then \
		$(BIN)/browline firmware && $(BIN)/browline firmware --built-in && $(BIN)/browline firmware --board rp2040; fi
	OMP_NUM_THREADS=1 $(BIN)/pytest -n 3 --dist worksteal

# The README's commands on Windows Python, under Wine. It needs micromamba; docs/windows.md has the rest.
test-windows: .venv/installed-dev board-tools
	@command -v wine >/dev/null || { $(INSTALL) wine wine64; }
	@command -v npm >/dev/null || { $(INSTALL) nodejs npm; }
	OMP_NUM_THREADS=1 $(BIN)/python windows_tests/under_wine.py $(PYTEST_OPTIONS)

lint: .venv/installed-dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports --no-logo

# After a change to the dependencies in pyproject.toml. `make lock UPGRADE=--upgrade` takes the newest of all.
lock: | $(BIN)/pip
	$(BIN)/pip install --quiet --constraint requirements-dev.txt uv
	$(BIN)/uv pip compile pyproject.toml --extra dev --universal --python-version 3.11 --no-annotate --quiet \
		--custom-compile-command 'make lock' --output-file requirements-dev.txt $(UPGRADE)

# These take minutes, and are not part of `make test`.
BROWLINE_TEST_DATA ?= ../shared
results: .venv/installed-dev
	OMP_NUM_THREADS=1 $(BIN)/python benchmarks/recipe_table.py $(BROWLINE_TEST_DATA)/data

performance: .venv/installed-dev board-tools
	OMP_NUM_THREADS=1 $(BIN)/python benchmarks/performance.py $(wildcard $(BROWLINE_TEST_DATA)/data/eegmat)

HOURS ?= 24
soak: .venv/installed-dev board-tools
	PYTHONPATH=tests/helpers $(BIN)/python hil_tests/soak.py $(HOURS)

FUZZ_SECONDS ?= 10
fuzz: .venv/installed-dev board-tools
	PYTHONPATH=tests/helpers $(BIN)/python hil_tests/fuzz.py $(FUZZ_SECONDS)

# After a change to device/browline_device/opcodes.py or kernels/native.
kernels: .venv/installed-dev board-tools
	$(BIN)/python -m browline.boards.firmware.native_kernels

board-tools:
	@if grep -qs '^ID=debian' /etc/os-release; then \
		dpkg -s $(BOARD_PACKAGES) >/dev/null 2>&1 && apt-get indextargets 'Label: Debian' | grep -q . \
		|| { $(INSTALL) $(BOARD_PACKAGES); }; \
	else echo "Not Debian: docs/boards.md says what the emulated board needs here."; fi

browser:
	@if grep -qs '^ID=debian' /etc/os-release; then \
		command -v chromium >/dev/null || { $(INSTALL) chromium fonts-dejavu-core; }; \
	else echo "Not Debian: the tests of the page need chromium on the PATH."; fi

hil_tests/ulab_board/node_modules: hil_tests/ulab_board/package-lock.json
	@command -v npm >/dev/null || { $(INSTALL) nodejs npm; }
	npm ci --prefix hil_tests/ulab_board --no-audit --no-fund

$(BIN)/pip:
	@$(PYTHON) -c 'import ensurepip' 2>/dev/null || { $(INSTALL) python3 python3-venv; }
	$(PYTHON) -m venv .venv

.venv/installed: pyproject.toml | $(BIN)/pip
	$(BIN)/pip install --quiet --editable .
	touch $@

.venv/installed-dev: pyproject.toml requirements-dev.txt | $(BIN)/pip
	$(BIN)/pip install --quiet --constraint requirements-dev.txt --editable '.[dev]'
	touch $@ .venv/installed
