# Refits the shipped weights. The top-level Makefile includes this file.

.PHONY: weights

# Needs ECGFAST_DATA. MODELS names some of the models, and ARGS="--folds 3" scores them instead.
# ecgfast is installed again before each model, which may use the weights of the one before.
weights: .venv-fit/installed
	set -e; models="$(MODELS)"; \
	[ -n "$$models" ] || models=$$(.venv-fit/bin/python tools/fit --list); \
	for model in $$models; do \
		$(MAKE) .venv-fit/installed; \
		.venv-fit/bin/python tools/fit $$model $(ARGS); \
	done
