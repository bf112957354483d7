"""Round a relaxation to a plan, from the largest units down, and solve it again after each step.

Units of a size are rounded together. Turned down one at a time, each would only pass its share to the next.
Where many small units run for reserve products, one that is turned up would likewise only turn the next down.
So those of its size that are on then stay on.
"""

import numpy as np

from grcc_dispatch.arrays import Floats
from grcc_dispatch.commitment.relaxation import WHOLE, Relaxation
from grcc_dispatch.solvers.milp import MilpSolution

_LEEWAY = 1e-3  # a share of the cost that is worth neither another unit nor a second try
_SMALLER = 4  # sizes below the largest, or a quarter of its capacity


def round_up(relaxation: Relaxation, answer: MilpSolution | None, most: Floats) -> MilpSolution | None:
    """All at once, which costs little in a large fleet."""
    while answer:
        on = answer.value[relaxation.status.on]
        if ((least := np.ceil(on - WHOLE)) - on).max() <= WHOLE:
            break
        answer = relaxation.solve(least, most)
    return answer


def dive(
    relaxation: Relaxation, answer: MilpSolution | None, least: Floats, most: Floats, threshold: float = 0.5
) -> MilpSolution | None:
    """From the answer within these bounds. A unit goes on where those of its size add up to `threshold`."""
    sizes, stores = relaxation.sizes, relaxation.program.stores
    stays_on = (sizes <= sizes.max() - _SMALLER) & bool(relaxation.program.reserves.products)
    while answer:
        on = answer.value[relaxation.status.on]
        shares = np.where((on > WHOLE) & (on < 1 - WHOLE), on, 0.0)
        if not shares.any():
            if stores and stores.stop_burning(answer, answer):
                answer = relaxation.solve(least, most, _LEEWAY)
                continue
            break
        size = sizes[shares.any(axis=0)].max()
        shares *= sizes == size
        wanted = shares.sum(axis=1)
        shares[wanted < min(threshold, wanted.max())] = 0.0
        unit = (shares.max(axis=0) + 1e-3 * shares.sum(axis=0)).argmax()
        wholly_on = np.floor(on + WHOLE)
        raised = np.where(stays_on & (sizes == size), wholly_on, least)
        raised[shares[:, unit] >= shares[:, unit].max() / 2, unit] = 1.0
        up, down = (raised, most), (least, np.where(sizes >= size, wholly_on, most))
        (least, most), other = (up, down) if wanted.max() >= threshold else (down, up)
        dear = np.inf if other is down else answer.objective + _LEEWAY * abs(answer.objective)
        parent, answer = answer, relaxation.solve(least, most, _LEEWAY)
        if answer is None or answer.objective > dear:
            relaxation.milp.return_to(parent.basis)
            second = relaxation.solve(other[0], other[1], _LEEWAY)
            if second and (answer is None or second.objective < answer.objective):
                answer, (least, most) = second, other
            elif answer:
                relaxation.milp.return_to(answer.basis)
    if stores:
        relaxation.milp.bound(stores.charging, 0.0, 1.0)
    return answer
