BIN := .venv/bin
OUT ?= results/$(shell date +%Y%m%d-%H%M%S)

.PHONY: run test lint benchmark

run: .venv/ready-to-run
	$(BIN)/v2vbeam simulate --out $(OUT)

test: .venv/ready-to-test
	tools/system-packages libiio0 libad9361-0 tshark
	$(BIN)/pytest --numprocesses auto --maxprocesses 4 --dist worksteal

lint: .venv/ready-to-test
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

benchmark: .venv/ready-to-test
	tools/system-packages libvolk2-dev
	$(BIN)/python -m benchmarks

.venv/ready-to-run: pyproject.toml
	tools/install .
	touch $@

.venv/ready-to-test: pyproject.toml
	tools/install '.[dev]'
	touch $@ .venv/ready-to-run
