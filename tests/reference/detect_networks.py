"""The offline detector's networks in plain Python."""

from reference.network import ONE, layer, tables_in

TABLES = tables_in("detect_networks.h")
DILATIONS = (1, 2, 4, 8, 16, 2)
CONTEXT_REACH = 2 * (1 + sum(DILATIONS))


def score(scorer, inputs):
    rows = layer(TABLES[f"{scorer}_1"], layer(TABLES[f"{scorer}_0"], [inputs]))
    return min(
        max(layer(TABLES[f"{scorer}_2"], rows, activation="LINEAR")[0][0], -30 * ONE), 30 * ONE
    )


def context(cells):
    """(beat, heartless, cyclic) for each cell but the CONTEXT_REACH at each end."""
    rows = [a + b for a, b in zip(cells[::2], cells[1::2], strict=True)]
    rows = layer(TABLES["context_0"], rows, taps=3)
    for number, dilation in enumerate(DILATIONS, 1):
        rows = layer(TABLES[f"context_{number}"], rows, 3, dilation, "RESIDUAL")
    rows = layer(TABLES["context_7"], rows, activation="LINEAR")
    return [row[start : start + 3] for row in rows for start in (0, 4)]
