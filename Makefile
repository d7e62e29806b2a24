PYTHON ?= python3
BIN := .venv/bin
INSTALLED := .venv/.installed

.PHONY: benchmark docs test pytest test-properties lint types test-lowest

# All of the command's default agents but ppo-stock, which would add two minutes.
AGENTS := dp,ppo,ppo-tuned,quantized-dp,tp,tp-best,bcp,pass-through,greedy,best-effort,stepping,bound-paper,bound-foresight

benchmark: $(INSTALLED)
	$(BIN)/smgym benchmark $(or $(ARGS),--agents $(AGENTS))

# The manual as a site, at build/html/index.html. A warning is an error.
SPHINX := -m sphinx --quiet --fail-on-warning --fresh-env --conf-dir docs --doctree-dir build/doctrees . build/html

docs: $(INSTALLED)
	$(BIN)/python $(SPHINX)

# mypy and Sphinx each keep only one core busy, so they run beside the tests.
test: lint
	$(MAKE) --no-print-directory --jobs 2 pytest types docs

# The tests start many processes, which would each compile the source where Python writes no bytecode.
pytest: $(INSTALLED)
	$(BIN)/python -m compileall -q smgym agents baselines
	$(BIN)/pytest -q -n 2 --dist worksteal $(ARGS)

# The property tests on new examples, and on more of them. A failure prints its example.
test-properties: $(INSTALLED)
	$(BIN)/pytest -q -n 2 --dist worksteal -m hypothesis --hypothesis-profile unseeded $(ARGS)

lint: $(INSTALLED)
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .

# mypy does not follow setuptools' package-dir, so it checks a copy laid out as installed.
types: $(INSTALLED)
	rm -rf build/types && mkdir -p build/types
	cp -R smgym build/types/ && cp -R agents baselines build/types/smgym/
	cd build/types && ../../$(BIN)/mypy --config-file ../../pyproject.toml --cache-dir ../../.mypy_cache smgym ../../benchmarks ../../examples ../../docs

# Every lower bound of pyproject.toml, pinned, in an environment of its own.
test-lowest:
	$(PYTHON) -m venv .venv-lowest
	sed -nE 's/.*"([a-z0-9-]+)(\[[a-z]+\])?>=([0-9.]+)[",].*/\1==\3/p' pyproject.toml > .venv-lowest/constraints.txt
	.venv-lowest/bin/pip install --quiet --constraint .venv-lowest/constraints.txt --editable ".[dev]"
	.venv-lowest/bin/python $(SPHINX)
	.venv-lowest/bin/pytest -q -n 2 --dist worksteal $(ARGS)

# pip would compile on one core, and the libraries' own tests too. A few of their files are for later Pythons.
$(INSTALLED): pyproject.toml constraints.txt
	$(PYTHON) -m venv .venv
	$(BIN)/pip install --quiet --no-compile --constraint constraints.txt --editable ".[dev]"
	$(BIN)/python -m compileall -qq -j 0 -x '/tests/' .venv/lib || true
	touch $@
