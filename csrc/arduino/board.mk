# Targets for the Arduino monitor. The top-level Makefile includes this file.

BOARD_OUT ?= out/board
# Name a Python that has ecgfast installed, and no virtual environment is made.
BOARD_PYTHON ?= .venv-demo/bin/python

.PHONY: simulate arduino-zip

# Runs the sketch in a simulated Uno and saves its screen. ARGS=--help lists the options.
simulate: $(if $(filter .venv-demo/%,$(BOARD_PYTHON)),.venv-demo/installed)
	$(BOARD_PYTHON) bench/simulate_board.py -o "$(BOARD_OUT)" $(ARGS)

# Packs the core and the sketch as a library for the Arduino IDE.
arduino-zip:
	$(PYTHON) csrc/arduino/make_zip.py "$(BOARD_OUT)/ecgfast.zip"
