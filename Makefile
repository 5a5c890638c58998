# Each target sets up what it needs. On Debian that includes system packages, through sudo unless you are root.
PYTHON ?= python3
BIN := .venv/bin
SUDO := $(if $(filter 0,$(shell id -u)),,sudo)
INSTALL := $(SUDO) apt-get update && $(SUDO) env DEBIAN_FRONTEND=noninteractive apt-get install -y --no-install-recommends
BOARD_PACKAGES := qemu-system-arm gcc-arm-none-eabi libnewlib-arm-none-eabi gcc libc6-dev libgomp1 git iproute2 xz-utils debian-archive-keyring \
	cmake g++ libstdc++-arm-none-eabi-newlib bzip2

.PHONY: demo test lint results soak fuzz kernels board-tools

demo: .venv/installed
	$(BIN)/browline demo

# Three processes suit even two cores, since some tests wait for signal in real time.
test: lint board-tools hil_tests/ulab_board/node_modules
	if grep -qs '^ID=debian' /etc/os-release; then \
		$(BIN)/browline firmware && $(BIN)/browline firmware --built-in && $(BIN)/browline firmware --board rp2040; fi
	OMP_NUM_THREADS=1 $(BIN)/pytest -n 3 --dist worksteal

lint: .venv/installed-dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy

# These take minutes, and are not part of `make test`.
BROWLINE_TEST_DATA ?= ../shared
results: .venv/installed-dev
	OMP_NUM_THREADS=1 $(BIN)/python benchmarks/recipe_table.py $(BROWLINE_TEST_DATA)/data

HOURS ?= 24
soak: .venv/installed-dev board-tools
	PYTHONPATH=tests/helpers $(BIN)/python hil_tests/soak.py $(HOURS)

FUZZ_SECONDS ?= 10
fuzz: .venv/installed-dev board-tools
	PYTHONPATH=tests/helpers $(BIN)/python hil_tests/fuzz.py $(FUZZ_SECONDS)

# After a change to device/browline_device/kernels/native.
kernels: .venv/installed-dev board-tools
	$(BIN)/python -m browline.boards.firmware.native_kernels

board-tools:
	@if grep -qs '^ID=debian' /etc/os-release; then \
		dpkg -s $(BOARD_PACKAGES) >/dev/null 2>&1 && apt-get indextargets 'Label: Debian' | grep -q . \
		|| { $(INSTALL) $(BOARD_PACKAGES); }; \
	else echo "Not Debian: docs/boards.md says what the emulated board needs here."; fi

hil_tests/ulab_board/node_modules: hil_tests/ulab_board/package-lock.json
	@command -v npm >/dev/null || { $(INSTALL) nodejs npm; }
	npm ci --prefix hil_tests/ulab_board --no-audit --no-fund

$(BIN)/pip:
	@$(PYTHON) -c 'import ensurepip' 2>/dev/null || { $(INSTALL) python3 python3-venv; }
	$(PYTHON) -m venv .venv

.venv/installed: pyproject.toml | $(BIN)/pip
	$(BIN)/pip install --quiet --editable .
	touch $@

.venv/installed-dev: pyproject.toml | $(BIN)/pip
	$(BIN)/pip install --quiet --editable '.[dev]'
	touch $@ .venv/installed
