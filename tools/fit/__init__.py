"""The toolkit that fits every network. docs/fitting.md says how to use it and add a model."""
