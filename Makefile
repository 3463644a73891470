# Every target makes the virtual environment that it needs.
PYTHON ?= python3
OLDEST_PYTHON ?= python3.10
NEWEST_PYTHON ?= python3.13

BIN := $(CURDIR)/.venv/bin
BUILD_INPUTS := settings.ini setup.py pyproject.toml $(wildcard pyx/*)
PIP := -m pip install --quiet
# Prints the README's first block of Python.
README_EXAMPLE := awk '/^```python/ {on = 1; next} on && /^```/ {exit} on' $(CURDIR)/README.md
# The oldest release of every dependency that settings.ini allows.
OLDEST := $(shell sed -n 's/>=/==/g; s/^requirements = //p' settings.ini)
# The requirements of an extra. Installing the extra itself would compile the package again.
extra = $(shell sed -n 's/^$(1)_requirements = //p' settings.ini | sed "s/[^ ]*/'&'/g")
# Other releases of Python and of the dependencies run these files in full, and one case of each other test.
BY_VERSION := stored models wrappers pipelines containers libraries reading tables reference own_forests plots
VERSION_TESTS := -q -n 2 --dist worksteal -m 'not long or versions' --in-full '$(BY_VERSION)'
EXECUTE := nbconvert --to notebook --execute --inplace --ExecutePreprocessor.record_timing=False
RUN := $(BIN)/jupyter $(EXECUTE)
RUN_TUTORIAL := PATH="$(CURDIR)/.venv-tutorials/bin:$$PATH" jupyter $(EXECUTE)
NBDEV_TEST := MPLBACKEND=Agg $(BIN)/nbdev_test --n_workers 2
MATHJAX := build/mathjax/node_modules/mathjax

export PATH := $(BIN):$(PATH)
export OMP_NUM_THREADS := 1
export OPENBLAS_NUM_THREADS := 1

.PHONY: demo test test-notebooks lint check-export export test-oldest test-newest test-sanitize \
	test-long test-studies test-install test-tutorials docs test-docs wheel notebooks paper studies \
	benchmark scorecard

demo:
	$(PYTHON) -m venv .venv-demo
	.venv-demo/bin/python $(PIP) .
	$(README_EXAMPLE) | .venv-demo/bin/python -I -
	@echo "The plot is in importance.png"

.venv/ready: $(BUILD_INPUTS)
	$(PYTHON) -m venv .venv
	$(BIN)/python $(PIP) --no-compile --editable '.[data,dask,test,dev]'
	@# Unlike pip, this uses every core and skips the dependencies' own tests. A file that it skips
	@# or cannot compile is compiled when it is imported.
	$(BIN)/python -m compileall -qq -j 0 -x '/tests/' .venv/lib || true
	touch $@

.venv/tutorials: .venv/ready
	$(BIN)/python $(PIP) $(call extra,tutorials)
	touch $@

.venv/peers: .venv/ready
	$(BIN)/python $(PIP) $(call extra,bench)
	touch $@

.venv/docs: .venv/ready
	$(BIN)/python $(PIP) $(call extra,docs)
	touch $@

$(MATHJAX):
	npm install --prefix build/mathjax --no-save --no-audit --no-fund mathjax@3.2.2

# The site, from the notebooks' stored outputs. Needs npm, once.
docs: .venv/docs $(MATHJAX)
	rm -rf _docs build/site nbs/reference/generated
	$(BIN)/sphinx-build --quiet --fail-on-warning --doctree-dir build/site/doctrees nbs build/site/html
	mv build/site/html _docs
	@echo "The manual is in _docs/index.html"

# myst-nb keeps the cells that it shows. None may use a name from a hidden one.
test-docs: docs
	$(BIN)/ruff check --isolated --select F821 build/site/jupyter_execute/*/*.ipynb
	$(BIN)/pytest -q tests/check_site.py

# The tutorials get an environment with only what they say to install. Copies are run, since the index
# saves the README's picture beside itself.
test-tutorials: wheel
	rm -rf build/tutorials && mkdir -p build/tutorials
	$(PYTHON) -m venv --clear .venv-tutorials
	.venv-tutorials/bin/python $(PIP) "$$(ls dist/*.whl)[tutorials]"
	cp nbs/index.ipynb $(filter-out %_cluster.ipynb,$(wildcard nbs/tutorials/*.ipynb)) build/tutorials
	$(RUN_TUTORIAL) build/tutorials/*.ipynb
	.venv-tutorials/bin/python $(PIP) "$$(ls dist/*.whl)[tutorials,dask]"
	cp nbs/tutorials/*_cluster.ipynb build/tutorials
	$(RUN_TUTORIAL) build/tutorials/*_cluster.ipynb

# The linters use one core, so they run beside the notebooks.
test: check-export
	$(MAKE) --no-print-directory --jobs 2 lint test-notebooks
	$(BIN)/pytest -q -n 2 --dist worksteal --ignore tests/test_cluster.py -m 'not long'

test-notebooks: .venv/ready
	$(NBDEV_TEST) --skip_folder_re '^([_.]|tutorials|paper|studies)'

# The checks that simulate at length, wait for processes, or start a cluster.
test-long: .venv/ready
	$(NBDEV_TEST) --path nbs/paper
	$(BIN)/pytest -q tests/test_cluster.py
	$(BIN)/pytest -q -n 2 --dist worksteal -m long

# Every study at a toy size, through the same code. Needs Linux, and R with ranger and randomForest.
test-studies: .venv/peers
	rm -rf build/studies && mkdir -p build/studies
	ls nbs/studies/*.ipynb | SOBOLMDA_TOY=1 LOKY_MAX_CPU_COUNT=1 xargs -n 1 -P 2 \
	  $(BIN)/jupyter nbconvert --to notebook --execute --log-level WARN --output-dir build/studies

lint: .venv/ready
	$(BIN)/ruff check .
	$(BIN)/cython-lint pyx/*.pyx pyx/*.pxd
	$(BIN)/mypy
	$(BIN)/lint-imports --no-logo

export: .venv/ready
	$(BIN)/nbdev_export

check-export: .venv/ready
	rm -rf build/export && mkdir -p build/export && cp -r nbs settings.ini build/export
	cd build/export && $(BIN)/nbdev_export
	diff -r -x __pycache__ -x "*.pyi" -x "*.so" -x "*.pyd" -x py.typed sobolmda build/export/sobolmda

test-oldest:
	$(OLDEST_PYTHON) -m venv --clear .venv-oldest
	.venv-oldest/bin/python $(PIP) --no-compile '.[data,dask,test]' $(OLDEST)
	cd tests && ../.venv-oldest/bin/pytest $(VERSION_TESTS)

test-newest:
	$(NEWEST_PYTHON) -m venv --clear .venv-newest
	.venv-newest/bin/python $(PIP) --no-compile '.[data,dask,test]'
	@# imbalanced-learn holds scikit-learn back to the releases that it knows.
	.venv-newest/bin/python $(PIP) --upgrade --no-warn-conflicts scikit-learn
	cd tests && ../.venv-newest/bin/pytest $(VERSION_TESTS)

# Bounds checks, AddressSanitizer and UndefinedBehaviorSanitizer. Needs GCC on Linux.
test-sanitize:
	$(PYTHON) -m venv --clear .venv-sanitize
	SOBOLMDA_SANITIZE=1 .venv-sanitize/bin/python $(PIP) . pytest
	cd tests && ASAN_OPTIONS=detect_leaks=0 PYTHONMALLOC=malloc \
	  LD_PRELOAD="$$(gcc -print-file-name=libasan.so) $$(gcc -print-file-name=libstdc++.so)" \
	  ../.venv-sanitize/bin/pytest -q --capture=sys test_kernels.py test_reference.py test_buffers.py \
	    test_growing.py

test-install: wheel
	$(README_EXAMPLE) | PYTHON=$(CURDIR)/.venv-wheel/bin/python bash tests/check_install.sh

# An sdist, and from it a manylinux wheel for $(PYTHON), in dist/. Needs Linux.
wheel:
	$(PYTHON) -m venv --clear .venv-wheel
	.venv-wheel/bin/python $(PIP) build 'auditwheel>=6.3' patchelf
	rm -rf build/wheel dist
	.venv-wheel/bin/python -m build --quiet --outdir build/wheel
	PATH="$(CURDIR)/.venv-wheel/bin:$$PATH" auditwheel repair --wheel-dir dist build/wheel/*.whl
	mv build/wheel/*.tar.gz dist

notebooks: .venv/tutorials
	$(RUN) $(filter-out nbs/paper/% nbs/studies/%,$(wildcard nbs/*.ipynb nbs/*/*.ipynb))

paper: .venv/ready
	$(RUN) nbs/paper/*.ipynb

studies: .venv/peers
	$(BIN)/python $(PIP) $(call extra,knockoffs)
	$(RUN) nbs/studies/*.ipynb

scorecard: .venv/tutorials
	$(BIN)/python benchmarks/scorecard.py

benchmark: .venv/peers
	$(BIN)/python benchmarks/run.py
	$(BIN)/python benchmarks/growing.py
	$(BIN)/python benchmarks/indices.py
	$(BIN)/python benchmarks/processes.py
	$(BIN)/python benchmarks/reading.py
	$(BIN)/python benchmarks/footprint.py
