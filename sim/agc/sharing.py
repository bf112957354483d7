"""What units at their limits cannot give passes to the others."""

import numpy as np

from grcc_dispatch.arrays import Floats, clip

ROUNDING_MW = 1e-7


def share(wanted_mw: Floats, total_mw: float, least_mw: Floats, most_mw: Floats) -> Floats:
    """Stop each unit at its limits, and make up the total in proportion to the room that each has left."""
    output_mw = clip(wanted_mw, least_mw, most_mw)
    if abs(missing_mw := total_mw - output_mw.sum()) > ROUNDING_MW:
        limit_mw = most_mw if missing_mw > 0 else least_mw
        room_mw = limit_mw - output_mw
        if abs(missing_mw) >= abs(all_room_mw := room_mw.sum()):
            return limit_mw
        output_mw += room_mw * (missing_mw / all_room_mw)
    return output_mw


def share_each(output_mw: Floats, missing_mw: Floats, least_mw: Floats, most_mw: Floats) -> Floats:
    """The same for each row of outputs within their limits. It is too slow for the AGC's cycles."""
    room_mw = np.where(missing_mw > 0, most_mw, least_mw) - output_mw
    all_room_mw = np.maximum(np.abs(np.add.reduce(room_mw, -1, keepdims=True)), ROUNDING_MW)
    used = np.minimum(np.abs(missing_mw) / all_room_mw, 1.0) * (np.abs(missing_mw) > ROUNDING_MW)
    return clip(output_mw + room_mw * used, least_mw, most_mw)
