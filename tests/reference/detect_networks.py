"""The offline detector's networks in plain Python."""

from reference.network import ONE, layer, tables_in

TABLES = tables_in("detect_networks.h")
DILATIONS = (1, 2, 4, 8, 16, 32, 3)
CONTEXT_REACH = 2 + sum(DILATIONS)


def score(scorer, inputs):
    rows = layer(TABLES[f"{scorer}_1"], layer(TABLES[f"{scorer}_0"], [inputs]))
    return min(
        max(layer(TABLES[f"{scorer}_2"], rows, activation="LINEAR")[0][0], -30 * ONE), 30 * ONE
    )


def context(cells):
    """(beat, heartless) for each cell but the CONTEXT_REACH at each end."""
    rows = layer(TABLES["context_0"], cells, taps=5)
    for number, dilation in enumerate(DILATIONS, 1):
        rows = layer(TABLES[f"context_{number}"], rows, 3, dilation, "RESIDUAL")
    return [row[:2] for row in layer(TABLES["context_8"], rows, activation="LINEAR")]
