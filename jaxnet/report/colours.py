"""The colours of maps and figures. A map needs no more of Matplotlib, which is slow to import."""

import numpy as np

FAINT = "#9aa3ad"
LINE_COLOURS = ("#14213d", "#0d9488", "#7c3aed", "#b45309", "#2563eb", "#be185d")
DOT_COLOURS = ("#ea580c", "#2563eb", "#7c3aed", "#15803d", "#be185d")
LOAD_STOPS = [(0, "#bcd7ee"), (0.5, "#3f93c5"), (0.8, "#f2b134"), (1, "#c81d25")]


def shade(share: float) -> str:
    """Of a load, from 0 to 1."""
    shares = [at for at, _ in LOAD_STOPS]
    channels = zip(*(bytes.fromhex(colour[1:]) for _, colour in LOAD_STOPS))
    return "#" + bytes(round(np.interp(share, shares, own)) for own in channels).hex()
