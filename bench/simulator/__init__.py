"""Builds the Arduino sketch and runs the binary in simavr, for the tests and `make simulate`."""
