"""Pure-Python versions of the C algorithms: test oracles and speed baselines."""
