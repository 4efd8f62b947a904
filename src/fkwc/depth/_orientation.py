"""On which side of a line a point lies, without rounding error.

Sums and products of floats are kept as a rounded result plus its exact error (Dekker 1971;
Shewchuk 1997). So no kernel that may reorder its sums may call these.
"""

import numpy as np

from fkwc._core.kernel import inner_kernel


@inner_kernel
def _exact_sum(a: float, b: float) -> tuple[float, float]:
    total = a + b
    from_b = total - a
    return total, (a - (total - from_b)) + (b - from_b)


@inner_kernel
def _exact_product(a: float, b: float) -> tuple[float, float]:
    # Halves of 26 bits multiply without error.
    spread_a, spread_b = 134217729.0 * a, 134217729.0 * b
    high_a, high_b = spread_a - (spread_a - a), spread_b - (spread_b - b)
    low_a, low_b = a - high_a, b - high_b
    product = a * b
    return product, ((high_a * high_b - product) + high_a * low_b + low_a * high_b) + low_a * low_b


@inner_kernel
def orientation(qx: float, qy: float, ax: float, ay: float, bx: float, by: float) -> float:
    """Return a number with the sign of (a - q) x (b - q): positive if b is left of q -> a."""
    ux, error_ux = _exact_sum(ax, -qx)
    uy, error_uy = _exact_sum(ay, -qy)
    vx, error_vx = _exact_sum(bx, -qx)
    vy, error_vy = _exact_sum(by, -qy)
    if error_ux == 0 and error_uy == 0 and error_vx == 0 and error_vy == 0:
        left, error_left = _exact_product(ux, vy)
        right, error_right = _exact_product(uy, vx)
        return left - right if left != right else error_left - error_right

    # Add the six products into parts that do not overlap; the largest part carries the sign.
    parts = np.empty(12)
    count = 0
    for a, b in ((ax, by), (-ay, bx), (bx, qy), (-by, qx), (qx, ay), (-qy, ax)):
        for carry in _exact_product(a, b):
            for i in range(count):
                carry, parts[i] = _exact_sum(carry, parts[i])
            parts[count] = carry
            count += 1
    while count > 1 and parts[count - 1] == 0:
        count -= 1
    return float(parts[count - 1])
