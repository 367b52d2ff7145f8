# Targets for the Arduino monitor. The top-level Makefile includes this file.

PYTHON ?= python
BOARD_OUT ?= out/board

.PHONY: simulate arduino-zip

# SIMULATE holds options, such as SIMULATE="--fs 500 --mains 60"; --help lists them.
simulate: ## Run the sketch in a simulated Uno, and save its screen as a PNG
	$(PYTHON) bench/simulate_board.py -o "$(BOARD_OUT)" $(SIMULATE)

arduino-zip: ## Pack the core and the sketch as a library for the Arduino IDE
	$(PYTHON) csrc/arduino/make_zip.py "$(BOARD_OUT)/ecgfast.zip"
