"""Sets a new allocator against two of Viewbits' own, and prints the BD table."""

import numpy as np

import viewbits
from viewbits.bitalloc import Trials


def depth_coarser(budget: float, trials: Trials) -> tuple[float, float]:
    """The finest QPs within the budget at which the depth's lies 4 above the texture's."""
    fine, coarse = 0.0, 47.0
    for _ in range(6):
        qp = (fine + coarse) / 2
        kbps = trials.rate("texture", qp).total + trials.rate("depth", qp + 4).total
        fine, coarse = (qp, coarse) if kbps > budget else (fine, qp)
    return coarse, coarse + 4


# Ripples on a slope. A scene file, such as "clips/balloons/scene.toml", serves as well.
frame, y, x = np.ogrid[:9, :96, :128]
ripples = np.sin(np.hypot(x - 64, y - 48) ** 1.3 / 9 - frame / 2)
colour = np.stack([128 + 90 * ripples] * 3, axis=-1).astype(np.uint8)
depth = (2 * y + 30 * (1 + ripples)).astype(np.uint8)
scene = viewbits.Scene(colour, depth, fps=30)

results = viewbits.experiment(
    output="results",
    scenes=[{"name": "ripples", "path": scene}],
    methods=[
        "fixed-ratio",
        "auto",
        {"label": "mine", "method": {"name": "fixed-ratio", "sequence": depth_coarser}},
    ],
    rates=[100, 150, 220, 330],
    preset="fast",
)
print(results["table"])
