"""One module or package for each fitted model. The command finds them by listing this folder.

A model provides:

    DATABASES                    the databases whose patients are dealt into folds
    fit(run) -> weights          learns from the records for which `run.may_fit(record)` holds
    write(weights)               writes the shipped table, with `tables.write`
    score(weights, run) -> dict  scores the records for which `run.is_left_out(record)` holds;
                                 values of the same key are added over the folds with `+`

and may provide:

    report(scores)               prints the added scores, in place of one line for each key
    folds(count) -> list         the patients left out of each fold, in place of dealing them
    AFTER                        models that are fitted first, as this one uses their results
"""
