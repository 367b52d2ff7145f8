# Each target makes the virtual environment that it needs, and rebuilds ecgfast there on a change.

PYTHON ?= python3
SOURCES := meson.build meson.options pyproject.toml \
	$(shell find csrc ecgfast -name __pycache__ -prune -o -type f -print)
C_FILES = $(shell find csrc tests bench tools -name '*.[ch]' -o -name '*.cpp' -o -name '*.ino')

.PHONY: demo test lint bench scale quality clean

demo: .venv-demo/installed
	.venv-demo/bin/ecgfast demo

test: .venv-test/installed
	.venv-test/bin/pytest -n auto --dist loadfile $(ARGS)

# cython-lint looks for pycodestyle on the path.
lint: .venv-test/installed
	.venv-test/bin/ruff check .
	.venv-test/bin/ruff format --check .
	.venv-test/bin/mypy
	PATH="$(CURDIR)/.venv-test/bin:$$PATH" cython-lint ecgfast
	.venv-test/bin/clang-format --dry-run --Werror $(C_FILES)

# These need ECGFAST_DATA.
bench scale quality: export PYTHONPATH := bench

bench: .venv-bench/installed
	OMP_NUM_THREADS=1 OPENBLAS_NUM_THREADS=1 .venv-bench/bin/pytest bench --benchmark-quiet $(ARGS)
	.venv-bench/bin/python bench/speed/import_time.py

scale: .venv-bench/installed
	.venv-bench/bin/python bench/speed/scale.py $(ARGS)
	.venv-bench/bin/python bench/speed/scale_rhythm.py
	.venv-bench/bin/python bench/speed/long_text.py

quality: .venv-bench/installed
	for script in bench/quality/*.py; do .venv-bench/bin/python $$script || exit 1; done

clean:
	rm -rf build dist .venv-*

# The demo needs only the code for this processor. The tests compare every path that it can run.
OPTIONS_demo := --isas native
OPTIONS_test := --extras test,lint
OPTIONS_bench := --extras bench
OPTIONS_fit := --isas native --extras fit

.PRECIOUS: .venv-%/installed
.venv-%/installed: $(SOURCES)
	@$(PYTHON) tools/make_venv.py $(@D) $(OPTIONS_$*)
	@touch $@

-include csrc/arduino/board.mk tools/fit/weights.mk
