BIN := .venv/bin

.PHONY: setup demo test bench soak fuzz wheel-check

setup:
	@scripts/setup.sh

demo: setup
	@$(BIN)/python -m scripts.demo

test: setup
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports
	$(BIN)/pytest

bench:
	@scripts/setup.sh bindfs openssl unzip
	$(BIN)/python -m scripts.bench

soak: setup
	$(BIN)/python -m scripts.soak

fuzz: setup
	$(BIN)/pip install --quiet --disable-pip-version-check atheris
	$(BIN)/python -m scripts.fuzz

wheel-check: setup
	scripts/check_install.sh
