"""The one style of all figures and pages. Importing it does not import Matplotlib."""

from contextlib import AbstractContextManager
from typing import Any

import numpy as np

from ladg.arrays import Ints

# Okabe and Ito's colours, which stay distinct for colour-blind readers.
COLOURS = ("#0072b2", "#d55e00", "#009e73", "#cc79a7", "#e69f00", "#56b4e9", "#000000", "#999999")
SCHEME_COLOURS = {"local": COLOURS[0], "classical": COLOURS[1], "auto": COLOURS[2]}
SCHEME_MARKERS = {"local": "o", "classical": "s", "auto": "^"}
INK = "#22303c"
PALE = "#e9edf1"
WIDTH = 6.4  # of a full-width figure, in inches

# Colours at even steps along a scale; "field" follows viridis.
_RAMPS = {
    "field": "#440154 #472d7b #3b528b #2c728e #21918c #28ae80 #5ec962 #addc30 #fde725",
    "heat": "#fdf3d0 #fbd27c #f59e42 #de5f32 #a82a3f #5e1a4a #1d1033",
    "domains": "#bcdcf0 #72bbe6 #2b8fcb #075a92",
}

RC: dict[str, Any] = {
    "figure.figsize": (WIDTH / 2, 2.7),
    "figure.constrained_layout.use": True,
    "savefig.dpi": 250,
    "font.family": "serif",
    "font.serif": ["STIXGeneral", "DejaVu Serif"],
    "mathtext.fontset": "stix",
    "font.size": 10,
    "axes.titlesize": 10,
    "axes.linewidth": 0.6,
    "axes.prop_cycle": f"cycler(color={[colour[1:] for colour in COLOURS]})",
    "axes.grid": True,
    "axes.axisbelow": True,
    "grid.color": PALE,
    "grid.linewidth": 0.6,
    "xtick.labelsize": 9,
    "ytick.labelsize": 9,
    "xtick.major.width": 0.6,
    "ytick.major.width": 0.6,
    "lines.linewidth": 1.2,
    "lines.markersize": 3.5,
    "legend.frameon": False,
    "legend.fontsize": 9,
    "pdf.fonttype": 42,
}


def style() -> AbstractContextManager[None]:
    """Make and save figures inside ``with style():``."""
    import matplotlib

    return matplotlib.rc_context(RC)  # type: ignore[arg-type]


def plain(text: str) -> str:
    """`text` as a Matplotlib label that is not read as mathematics."""
    return text.replace("$", r"\$")


def blend(colours: str, count: int) -> Ints:
    """(count, 3) bytes of red, green and blue that run evenly through "#rrggbb #rrggbb ..."."""
    stops = np.array([list(bytes.fromhex(colour[1:])) for colour in colours.split()])
    steps = np.linspace(0, len(stops) - 1, count)
    channels = [np.interp(steps, np.arange(len(stops)), channel) for channel in stops.T]
    return np.stack(channels, axis=1).round().astype(np.uint8)


def ramp(name: str, count: int = 255) -> Ints:
    """(count, 3) bytes along the scale "field", "heat" or "domains"."""
    return blend(_RAMPS[name], count)
