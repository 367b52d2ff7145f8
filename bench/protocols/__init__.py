"""Measurement protocols that the benchmarks and the tests share."""
