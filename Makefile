VENV ?= .venv
# Through the interpreter, since the scripts beside it break when the clone is moved.
RUN := $(VENV)/bin/python -m
INSTALL := PIP_USER=0 $(RUN) pip install --quiet --disable-pip-version-check
WITHOUT_RAY := --ignore=tests/cluster --ignore=tests/docs/test_examples.py --ignore=tests/docs/test_notebook.py

.PHONY: demo test test-faults test-lowest test-versions lint benchmark always

demo: $(VENV)/has-mlmray
	$(RUN) mlmray sweep sweeps/corr.toml

test: $(VENV)/has-test-tools
	$(RUN) pytest -n 2 --dist loadgroup --no-loadscope-reorder

# The first has five runs at once, and would starve the others. The second mostly waits, so it runs beside them.
CROWDED := tests/faults/test_lost_head.py
WAITING := tests/faults/test_storage.py
test-faults: $(VENV)/has-test-tools
	$(RUN) pytest $(CROWDED)
	@$(RUN) pytest $(WAITING) >$(VENV)/faults.log 2>&1 & waiting=$$!; trap 'kill $$waiting' INT TERM; \
	$(RUN) pytest tests/faults $(addprefix --ignore=,$(CROWDED) $(WAITING)); others=$$?; \
	wait $$waiting; code=$$?; cat $(VENV)/faults.log; exit $$((code || others))

# The lowest versions that pyproject.toml allows. Those have wheels for the lowest Python.
LOWEST ?= build/lowest
test-lowest:
	$(MAKE) test-versions VENV=$(LOWEST) PYTHON=python3.11 PINNED=1

# The demo and the tests that need no Ray. For another Python, give PYTHON and a new VENV.
test-versions: $(VENV)/has-test-tools
	$(RUN) mlmray sweep sweeps/corr.toml --output $(VENV)/demo.zarr --restart
	$(RUN) pytest $(WITHOUT_RAY)

lint: $(VENV)/has-test-tools
	$(RUN) ruff check .
	$(RUN) ruff format --check .
	$(RUN) mypy

benchmark: $(VENV)/has-test-tools
	$(VENV)/bin/python benchmarks/run.py $(SECTIONS)

$(VENV)/pyvenv.cfg: always
	@sh .ci/make-venv $(VENV) "$(PYTHON)"

$(VENV)/has-mlmray: pyproject.toml $(VENV)/pyvenv.cfg
	@echo "Installing mlmray into $(VENV). This takes a minute or two, once."
	$(INSTALL) --editable .
	@touch $@

$(VENV)/has-test-tools: pyproject.toml $(VENV)/pyvenv.cfg
	$(INSTALL) --editable '.[test]' $(if $(PINNED),$$($(VENV)/bin/python .ci/lowest.py))
	@touch $@ $(VENV)/has-mlmray
