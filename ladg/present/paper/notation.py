"""How the columns of tables are headed, and their values written, in LaTeX and in HTML."""

import math
from html import escape
from typing import Any

# Column: (LaTeX mathematics, which Matplotlib also reads; HTML).
SYMBOLS = {
    "error_energy": (r"|\!|\!|u-u_k|\!|\!|", "|||u &minus; u<sub>k</sub>|||"),
    "error_augmented": (r"|\!|\!|u-u_k|\!|\!|_\oplus", "|||u &minus; u<sub>k</sub>|||<sub>⊕</sub>"),
    "error_l2": (r"\|u-u_k\|", "‖u &minus; u<sub>k</sub>‖"),
    "eta": (r"\eta", "η"),
    "eta_aug": (r"\tilde\eta", "η̃"),
    "eta_lower": (r"\eta_\mathrm{lower}", "η<sub>lower</sub>"),
    "eta_paper": (r"\eta_\mathrm{paper}", "η<sub>paper</sub>"),
    "eta_interface": (r"\eta_\mathrm{interface}", "η<sub>interface</sub>"),
    "eta_nc": (r"\eta_{NC}", "η<sub>NC</sub>"),
    "eta_r": (r"\eta_R", "η<sub>R</sub>"),
    "eta_df": (r"\eta_{DF}", "η<sub>DF</sub>"),
    "eta_u": (r"\eta_U", "η<sub>U</sub>"),
    "eta_u_aug": (r"\tilde\eta_U", "η̃<sub>U</sub>"),
    "eta_gamma1": (r"\eta_{\Gamma,1}", "η<sub>Γ,1</sub>"),
    "eta_gamma2": (r"\eta_{\Gamma,2}", "η<sub>Γ,2</sub>"),
}
WORDS = {
    "divisions": "1/h",
    "cost_cells": "cells solved",
    "cost_unknowns": "unknowns solved for",
    "difference": "relative difference",
    "level": "smallest level",
    "seconds_refine": "mark, refine",
    "seconds_data": "integrate data",
    "seconds_assemble": "assemble",
    "seconds_solve": "solve",
    "seconds_estimate": "estimate",
    "seconds_total": "whole",
    "speedup_solver": "solver time",
    "speedup_total": "whole time",
    "speedup_cells": "cells solved",
}
_PREFIXES = {
    "effectivity_": "eff. ",
    "order_": "order ",
    "median_": "median, ",
    "least_": "least ",
    "most_": "most ",
}
_TWO_DECIMALS = (*_PREFIXES, "speedup_", "seconds_")
_TEX_ESCAPES = str.maketrans(
    {char: "\\" + char for char in "#$%&_{}"}
    | {"\\": r"\textbackslash{}", "^": r"\textasciicircum{}", "~": r"\textasciitilde{}"}
    | {"<": r"\textless{}", ">": r"\textgreater{}", "|": r"\textbar{}", "[": "{[}", "*": "{*}", "\n": " "}
    | {"ε": r"$\varepsilon$", "κ": r"$\kappa$"}
)


def text(words: str, latex: bool) -> str:
    return words.translate(_TEX_ESCAPES).replace(" +- ", r" $\pm$ ") if latex else escape(words)


def heading(column: str, latex: bool) -> str:
    for prefix, word in _PREFIXES.items():
        if column.startswith(prefix):
            return word + heading(column.removeprefix(prefix), latex)
    if column in SYMBOLS:
        return f"${SYMBOLS[column][0]}$" if latex else SYMBOLS[column][1]
    return text(WORDS.get(column, column.replace("_", " ")), latex)


def cell(column: str, value: Any, latex: bool) -> str:
    if value is None or (isinstance(value, float) and math.isnan(value)):
        return ""
    if isinstance(value, bool):
        return "yes" if value else "no"
    if isinstance(value, str):
        return heading(value, latex) if column in ("quantity", "status") else text(value, latex)
    if isinstance(value, int):
        return f"{value:,}"
    if value == 0:
        return "0"
    return f"{value:.2f}" if column.startswith(_TWO_DECIMALS) else f"{value:.2e}"
