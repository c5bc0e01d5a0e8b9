PYTHON ?= python3
VENV := .venv
BIN := $(VENV)/bin
OLDEST := .venv-lower-bounds

# A strict editable install lets mypy see the package. It links each file, so a new file needs a reinstall.
INSTALL := $(BIN)/python -m pip install --quiet --disable-pip-version-check --no-compile \
	--config-settings editable_mode=strict
APT := DEBIAN_FRONTEND=noninteractive apt-get -qq --no-install-recommends -o DPkg::Lock::Timeout=120
SOURCES := $(sort $(shell find core storage formats query builder traces jobs -name '*.py' -o -path '*/page/*'))

# Python compiles the few modules that are used far sooner than pip compiles them all.
unexport PYTHONDONTWRITEBYTECODE

.PHONY: demo map test bounds-checks browser lint lower-bounds clean FORCE

demo: $(VENV)/installed
	$(BIN)/tdroute demo

map: $(VENV)/installed-for-serving
	$(BIN)/tdroute demo --serve

test: lint
	$(MAKE) --silent browser & $(BIN)/tdroute compile && wait
	$(BIN)/pytest -n 2

# Kernels check no index unless they are told to, and are then compiled anew.
bounds-checks: $(VENV)/installed-for-tests
	NUMBA_BOUNDSCHECK=1 $(BIN)/pytest -p no:cacheprovider tests/query/test_worlds.py tests/query/routing/test_blocks.py

# The map's tests need Chromium, and skip without it. Only root can install it unasked.
browser:
	@command -v "$${TDROUTE_BROWSER:-chromium}" > /dev/null \
	|| { [ "$$(id -u)" = 0 ] && command -v apt-get > /dev/null && $(APT) update && $(APT) install chromium > /dev/null; } \
	|| echo "Chromium is not installed, so the map's tests are skipped. On Debian: sudo apt-get install chromium"

lint: $(VENV)/installed-for-tests
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy -p tdroute

# The oldest releases have wheels for Python 3.11 and 3.12.
lower-bounds:
	rm -rf $(OLDEST) build/lib
	$(PYTHON) -m venv $(OLDEST)
	$(OLDEST)/bin/python tests/lower_bounds.py pins > $(OLDEST)/pins.txt
	$(OLDEST)/bin/pip wheel --quiet --disable-pip-version-check --no-deps --wheel-dir $(OLDEST) .
	$(OLDEST)/bin/pip install --quiet --disable-pip-version-check --no-compile --prefer-binary \
		--constraint $(OLDEST)/pins.txt "$$(echo $(OLDEST)/tdroute-*.whl)[server]"
	$(OLDEST)/bin/python -I tests/lower_bounds.py check

clean:
	rm -rf $(VENV) $(OLDEST) build *.egg-info

$(BIN)/python:
	@$(PYTHON) -c 'import sys; sys.version_info >= (3, 11) or sys.exit("Python 3.11 or later is needed: make PYTHON=python3.12")'
	$(PYTHON) -m venv $(VENV)

$(VENV)/sources: FORCE | $(BIN)/python
	@echo $(SOURCES) | cmp -s - $@ || echo $(SOURCES) > $@

$(VENV)/installed: pyproject.toml $(VENV)/sources
	$(INSTALL) --editable .
	@touch $@

$(VENV)/installed-for-serving: pyproject.toml $(VENV)/sources
	$(INSTALL) --editable '.[server]'
	@touch $@ $(VENV)/installed

$(VENV)/installed-for-tests: pyproject.toml $(VENV)/sources
	$(INSTALL) --editable '.[test]'
	@touch $@ $(VENV)/installed
