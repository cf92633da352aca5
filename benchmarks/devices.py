"""Ten devices of up to 300 nm, as people simulate them. `run.py compare` times `compare` on each."""

import runpy
from pathlib import Path

import valleybench as vb

ROOT = Path(__file__).parents[1]


def sheet(length, width, energy, **keys):
    return vb.Problem(units="physical", length=length, width=width, energy=energy, **keys)


def hall_bar(scale=1.0, **keys):
    """Six terminals on 1 × 0.5 µm, with smooth disorder."""
    probes = [
        vb.Terminal(name=f"{side} {n}", side=side, span=(scale * (x - 50), scale * (x + 50)))
        for side in ("top", "bottom")
        for n, x in enumerate((300, 700), 1)
    ]
    measures = [
        vb.Measure(name="Rxx", current=("source", "drain"), voltage=("bottom 1", "bottom 2")),
        vb.Measure(name="Rxy", current=("source", "drain"), voltage=("bottom 1", "top 1")),
    ]
    terminals = [vb.Terminal(name="source", side="left"), vb.Terminal(name="drain", side="right"), *probes]
    keys = {"edges": "infinite-mass", "magnetic_field": 0.2, "potential": vb.Correlated(K0=0.5, xi=20, seed=1)} | keys
    return sheet(1000 * scale, 500 * scale, 60, terminal=terminals, measure=measures, **keys)


def imported(script):
    names = runpy.run_path(str(ROOT / "examples/kwant" / script))
    return vb.from_kwant(names["system"], names["energy"], params=names["params"], quiet=True, **names.get("units", {}))


ZIGZAG = {"edges": "open", "direction": "zigzag", "contacts": "graphene"}
DEVICES = {
    "n-p-n junction, 200 × 200 nm": lambda: vb.load_problem(ROOT / "tests/devices/npn-200.toml"),
    "point contact, 300 × 200 nm": lambda: sheet(
        300, 200, 60, edges="infinite-mass", potential=vb.Constriction(opening=60, length=80, value=60, smoothing=10)
    ),
    "puddles, 300 × 300 nm": lambda: sheet(300, 300, 80, potential=vb.Correlated(K0=1, xi=10, seed=1)),
    "gated zigzag ribbon, 150 × 60 nm": lambda: sheet(
        150, 60, 100, potential=vb.Gaussian(x=75, y=30, sigma=10, value=80), **ZIGZAG
    ),
    "sharp disorder, 200 × 200 nm": lambda: sheet(200, 200, 100, potential=vb.Tiles(size=5, K0=1, seed=1)),
    "vacancies, 200 × 150 nm": lambda: sheet(200, 150, 100, defect=vb.Vacancies(concentration=1e-4, seed=1)),
    "p-n junction at 2 T, 200 × 150 nm": lambda: sheet(
        200, 150, 40, edges="infinite-mass", magnetic_field=2, potential=vb.Junction(x=(80, 120), values=(0, 80))
    ),
    "Hall bar at 1 T, 300 × 150 nm": lambda: hall_bar(0.3, magnetic_field=1),
    "imported ring": lambda: imported("ring.py"),
    "imported constriction": lambda: imported("constriction_from_template.py"),
}
