# Each command creates its own environment under .venvs/, and needs only Python 3.11 or later and make.
PYTHON ?= python3
# The tests start hundreds of processes, and each would compile the project again.
unexport PYTHONDONTWRITEBYTECODE

EXTRAS_demo :=
EXTRAS_test := [test]
EXTRAS_lint := [lint]
EXTRAS_docs := [docs]
EXTRAS_bench := [test,bench]

.PHONY: test-quick demo test test-system test-lowest lint docs bench bench-quick
.PRECIOUS: .venvs/%/ready

.venvs/%/ready: pyproject.toml constraints.txt
	$(PYTHON) -m venv $(@D)
	@echo "Installing Inexact and its libraries into $(@D). This takes a few minutes, once."
	$(@D)/bin/python -m pip install $(if $(filter demo,$*),,--quiet) --constraint constraints.txt --editable '.$(EXTRAS_$*)'
	touch $@

demo: .venvs/demo/ready
	.venvs/demo/bin/inexact run examples/demo.toml --data-dir demo-data

test: .venvs/test/ready
	.venvs/test/bin/python -m pytest -n 2 --dist loadfile -m "not system" $(ARGS)

test-system: .venvs/test/ready
	.venvs/test/bin/python -m pytest -n 2 --dist loadfile -m system $(ARGS)

# The mathematics against closed forms, peers and the released iterates, without the service or the long runs.
QUICK := $(addprefix tests/solvers/,test_released.py test_hunt.py core formula functions inner linalg numerics \
	families/regression/test_regression.py families/qp families/monotone families/smooth \
	families/composite/test_verdicts.py families/constrained/test_verdicts.py \
	methods/proximal methods/lagrangian/test_multipliers.py run/test_driver.py)

test-quick: .venvs/test/ready
	.venvs/test/bin/python -m pytest -n 2 --dist loadfile $(QUICK) $(ARGS)

# The tests again, with each library at the lowest version that pyproject.toml allows.
.venvs/lowest/ready: pyproject.toml
	$(PYTHON) -m venv $(@D)
	grep -oE '"[a-z][^"]*>=[0-9.]+"' pyproject.toml | tr -d '"' | sed -E 's/(\[.*\])?>=/==/' > $(@D)/lowest.txt
	$(@D)/bin/python -m pip install --quiet --constraint $(@D)/lowest.txt --editable '.[test]'
	touch $@

test-lowest: .venvs/lowest/ready
	.venvs/lowest/bin/python -m pytest -n 2 --dist loadfile $(ARGS)

lint: .venvs/lint/ready
	.venvs/lint/bin/ruff check .
	.venvs/lint/bin/ruff format --check .
	.venvs/lint/bin/mypy
	.venvs/lint/bin/lint-imports

docs: .venvs/docs/ready
	.venvs/docs/bin/python docs/catalogue.py
	.venvs/docs/bin/python -m sphinx --quiet --fail-on-warning --fresh-env -c docs . build/docs
	@echo "The manual is at build/docs/index.html"

bench: .venvs/bench/ready
	.venvs/bench/bin/python -m benchmarks $(ARGS)

bench-quick: .venvs/bench/ready
	.venvs/bench/bin/python -m benchmarks --quick $(ARGS)
