BIN := .venv/bin
# Tests mostly wait for mounts, so more of them run at once than there are cores.
JOBS ?= $(shell echo $$(( $$(nproc) < 4 ? $$(nproc) + 4 : 8 )))

# The Debian release that the package is for: bookworm (12) or trixie (13).
RELEASE ?= bookworm

.PHONY: setup demo test test-all schema lint bench soak fuzz wheel-check python-check deb deb-check booth-check

setup:
	@scripts/setup.sh

demo: setup
	@$(BIN)/python -m scripts.demo

# Each worker would otherwise compile every test anew, where Python is told to keep no bytecode.
PYTEST = env -u PYTHONDONTWRITEBYTECODE $(BIN)/pytest --numprocesses $(JOBS) --dist worksteal

test: lint
	$(PYTEST) -m 'not slow'

# Also the tests with large sizes or partner programs, and every case and seed of the others.
test-all: lint
	$(PYTEST)

schema: setup
	$(BIN)/python -m scripts.status_schema

lint: setup
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

bench:
	@scripts/setup.sh bindfs openssl unzip
	$(BIN)/python -m scripts.bench

soak: setup
	$(BIN)/python -m tests.reading.simulation
	$(BIN)/python -m scripts.soak

fuzz: setup
	$(BIN)/pip install --quiet --disable-pip-version-check atheris
	$(BIN)/python -m scripts.fuzz

wheel-check: setup
	scripts/check_install.sh

python-check: setup
	JOBS=$(JOBS) scripts/check_newest_python.sh

deb:
	@scripts/setup.sh mmdebstrap debian-archive-keyring
	scripts/deb/build.sh $(RELEASE)

deb-check: deb
	scripts/deb/check.sh $(RELEASE)

booth-check: deb
	@scripts/setup.sh qemu-system-x86 e2fsprogs exfatprogs exfat-fuse ntfs-3g dosfstools \
	    mtools fdisk xorriso
	$(BIN)/python -m scripts.booth $(RELEASE)
