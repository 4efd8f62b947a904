"""The rejection rates printed in Ramsay and Chenouri (2025), from 200 runs each."""

from fkwc.simulate._study_design import AR_FACTORS

RUNS = 200

# By method, then (change, process).
SIZES = {
    method: dict(
        zip([(c, p) for c in ("scale", "shape") for p in ("gaussian", "t3")], row, strict=True)
    )
    for method, row in {
        "paper": (0.04, 0.05, 0.04, 0.05),
        "Sharipov": (0.02, 0.00, 0.02, 0.00),
        "Dette": (0.01, 0.00, 0.01, 0.00),
    }.items()
}

# By (method, change), then (process, n).
EPIDEMIC = {
    key: dict(
        zip(
            [(p, n) for p in ("gaussian", "t3", "skewed") for n in (100, 200, 500)],
            row,
            strict=True,
        )
    )
    for key, row in {
        ("paper, MFHD", "scale"): (0.92, 1.00, 1.00, 0.14, 0.49, 0.98, 0.88, 1.00, 1.00),
        ("paper", "scale"): (0.83, 0.99, 1.00, 0.14, 0.48, 0.96, 0.86, 1.00, 1.00),
        ("paper, MFHD", "shape"): (0.73, 0.96, 1.00, 0.07, 0.37, 0.92, 0.70, 0.98, 1.00),
        ("paper", "shape"): (0.76, 0.96, 1.00, 0.13, 0.49, 0.95, 0.76, 0.97, 1.00),
        ("paper, MFHD", ""): (0.00, 0.00, 0.01, 0.00, 0.00, 0.02, 0.00, 0.00, 0.01),
        ("paper", ""): (0.00, 0.00, 0.02, 0.00, 0.00, 0.02, 0.00, 0.00, 0.00),
    }.items()
}

# By method, then (d1, d2).
AUTOREGRESSIVE = {
    "paper, MFHD": dict(zip(AR_FACTORS, (0.10, 0.98, 1.00, 0.98, 1.00, 1.00), strict=True)),
    "paper": dict(zip(AR_FACTORS, (0.06, 0.97, 1.00, 0.97, 1.00, 1.00), strict=True)),
}
