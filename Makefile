PYTHON ?= python3
BIN := .venv/bin
SOURCE := api bus cli models processors producers schemas sinks

.PHONY: demo test lint bench cells

demo: .venv/run.stamp
	$(BIN)/cellbus demo --out out/demo

test: .venv/dev.stamp
	$(BIN)/python tests/chromium.py
	$(BIN)/cellbus demo --out build/demo  # compiles the kernels once, not in every test process
	$(BIN)/pytest -n 2 --dist loadfile

# Mypy and import-linter cannot follow an editable install, so they see the folders through links.
lint: .venv/dev.stamp
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	@mkdir -p build/src/cellbus && for folder in $(SOURCE); do ln -sfn ../../../$$folder build/src/cellbus/; done
	$(BIN)/mypy $(SOURCE:%=-p cellbus.%)
	PYTHONPATH=build/src $(BIN)/lint-imports --no-cache

bench: .venv/bench.stamp
	$(BIN)/python benchmarks/speed.py

# The built-in fitted cells. DATA holds the measured logs that docs/accuracy.md describes.
cells: .venv/run.stamp
	for cell in lfp nca; do \
		$(BIN)/cellbus fit --base $$cell --out out/cells/$$cell.toml \
			$$(printf -- '--ocv %s ' $(DATA)/$$cell/ocv*) $$(printf -- '--drive %s ' $(DATA)/$$cell/fit-*) \
		&& cp out/cells/$$cell.toml schemas/cells/ || exit; \
	done

-include deploy/kafka.mk

$(BIN)/python:
	$(PYTHON) -m venv .venv

.venv/run.stamp: pyproject.toml constraints.txt | $(BIN)/python
	$(BIN)/pip install --quiet -c constraints.txt -e .
	@touch $@

.venv/%.stamp: pyproject.toml constraints.txt | $(BIN)/python
	$(BIN)/pip install --quiet -c constraints.txt -e '.[$*]'
	@touch $@
