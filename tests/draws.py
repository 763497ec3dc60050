"""Every guarantee, tried on random problems with known solutions.

``python tests/draws.py 10000`` prints each false guarantee and the closest calls. Two numbers are a range.
"""

import sys
from collections import Counter
from pathlib import Path
from typing import NamedTuple

import drawn_layers
from drawn_features import Draw, with_a_jump

from ladg.adapt.run import Run
from ladg.errors import InputError
from ladg.problem.case import make_case


class Claim(NamedTuple):
    """A guarantee. It is true if `margin` is at least 1."""

    kind: str
    margin: float


def _run(keys):
    case = make_case(keys, Path())
    return Run(case.problem, case.method, case.stop)


def _claims_of(run, outputs):
    for row in run:
        if row["guaranteed"] and row["error_energy"]:
            yield from (Claim(name, row[name] / row["error_energy"]) for name in ("eta", "eta_paper"))
            if row["eta_lower"]:
                yield Claim("eta_lower", row["error_energy"] / row["eta_lower"])
        for name, answer in run.answers.items():
            if answer.guaranteed:  # half the width over the distance from the middle
                distance = abs((answer.upper - outputs[name]) + (answer.lower - outputs[name]))
                yield Claim(
                    "interval", (answer.upper - answer.lower) / distance if distance else float("inf")
                )


def claims(seed):
    """Those of all iterations of one draw."""
    if seed % 20 == 19:
        return [Claim("jump", 0.0 if row["guaranteed"] else float("inf")) for row in _run(with_a_jump(seed))]
    found = []
    try:
        draw = None if seed % 5 == 0 else Draw(seed)
        found.extend(
            _claims_of(_run(draw.keys), draw.outputs) if draw else _claims_of(drawn_layers.draw(seed), {})
        )
    except InputError as error:  # a drawn local domain may be empty
        if "subdomains" not in str(error):
            raise
    return found


def main(seeds):
    counts, closest = Counter(), {}
    for seed in seeds:
        try:
            found = claims(seed)
        except Exception as error:
            print(f"seed {seed} failed: {error!r}", flush=True)
            counts["failed draws"] += 1
            continue
        counts.update(["draws", *["draws with a claim"] * bool(found), *(claim.kind for claim in found)])
        for kind, margin in found:
            closest[kind] = min(closest.get(kind, (margin, seed)), (margin, seed))
            if not margin >= 1:
                print(f"seed {seed}: false {kind}, margin {margin}", flush=True)
                counts["false claims"] += 1
    print(dict(counts))
    for kind, (margin, seed) in closest.items():
        print(f"{kind}: the least margin is {margin:.9f}, at seed {seed}")
    return bool(counts["false claims"] or counts["failed draws"])


if __name__ == "__main__":
    sys.exit(main(range(*map(int, sys.argv[1:]))))
