"""Coming intervals, solved together before their turn, in the program of the last one.

Only the ramps and the stores tie an interval to the one before. So each is solved without ramps, and with the
stores as they are now. Its optimum holds within a range of limits and of stored energy's values, which is
checked when its turn comes. Whatever fails a check is solved alone then.
"""

import numpy as np

from grcc_dispatch.answer import Answer
from grcc_dispatch.arrays import Floats, Integers
from grcc_dispatch.exact.daqp_engine import DaqpEngine
from grcc_dispatch.exact.solved import ROUNDING_MW, Solved, solved_in
from grcc_dispatch.model import DispatchModel
from grcc_dispatch.problem import anticipated_stack, pose
from grcc_dispatch.records import TOLERANCE_MW, Conditions, Dispatch
from grcc_dispatch.uncertainty import Anticipated

_LEAST_STREAK, _MOST_ROWS = 2, 64
_AHEAD, _AHEAD_OF_STORES = 8, 3  # a stack is this many times as long as the streak that it could have served
_MOST_ENTRIES = 2_000_000  # under `base-point`, where each interval has a matrix of its own


class Stacks:
    """Hands out the dispatches of a stack, and starts another when they run out."""

    def __init__(self, model: DispatchModel, engine: DaqpEngine) -> None:
        self._model, self._engine, self._streak = model, engine, 0
        self._ahead = _AHEAD_OF_STORES if model.storage else _AHEAD
        most = _MOST_ROWS if model.objective.is_expected else _MOST_ENTRIES // (2 * len(model.agc)) ** 2
        self._longest, self._misses = min(most, _MOST_ROWS), 0  # misses in a row put off the next stack
        self._value_per_mwh: Floats | None = None
        self.anticipate(Anticipated(model), np.empty(0))

    def anticipate(self, anticipated: Anticipated, load_mw: Floats) -> None:
        """`load_mw` has the system's load, or a row of the buses' loads, for each of these intervals."""
        self._anticipated, self._load_mw = anticipated, load_mw
        self._solved: dict[int, Solved | None] = {}
        self._online = b""

    def dispatch(self, conditions: Conditions) -> Dispatch | None:
        """None if the interval must be solved alone."""
        row = self._anticipated.row(conditions)
        if row is None or conditions.measured or not _equal(conditions.load_mw, self._load_mw[row]):
            return None
        if (online := b"" if conditions.online is None else conditions.online.tobytes()) != self._online:
            self._online, self._solved = online, {}
        if row not in self._solved and min(self._streak, self._longest) >= _LEAST_STREAK:
            count = min(self._ahead * self._streak, self._longest, len(self._load_mw) - row)
            self._solve(conditions, np.arange(row, row + count))
        if (solved := self._solved.get(row)) and solved.holds(conditions):
            self._streak, self._misses = self._streak + 1, 0
            return solved.dispatch
        if row in self._solved:  # the next stack will have what this interval now teaches the program
            self._streak, self._misses = self._streak // 2 - self._misses**2, self._misses + (not solved)
            keeps = not self._model.storage
            self._solved = {later: each for later, each in self._solved.items() if each and keeps}
        return None

    def note(self, answer: Answer, dispatch: Dispatch) -> None:
        """Of an interval that was solved alone: could a stack have served it?"""
        could = self._stores_stay(answer) and dispatch.status == "ok" and dispatch.curtailed_mw is None
        self._streak = self._streak + 1 if could and not _is_ramped(answer) else 0

    def _stores_stay(self, answer: Answer) -> bool:
        """Whether each is at a limit, or else has the value that it had."""
        conditions, output_mw = answer.problem.conditions, answer.point.expected_mw
        if not (storage := self._model.storage):
            return True
        last, self._value_per_mwh = self._value_per_mwh, conditions.stored_value_per_mwh
        room_mw = np.minimum(output_mw - conditions.lower_mw, conditions.upper_mw - output_mw)
        return bool(((room_mw.take(storage.units) <= ROUNDING_MW) | (self._value_per_mwh == last)).all())

    def _solve(self, conditions: Conditions, rows: Integers) -> None:
        first = pose(self._model, _lasting(self._model, conditions), (), self._anticipated)
        swept = self._engine.sweep(anticipated_stack(first, self._anticipated, rows, self._load_mw[rows]))
        solved = solved_in(*swept) if swept else [None] * len(rows)
        self._solved = dict(zip(rows.tolist(), solved, strict=True))


def suits(model: DispatchModel) -> bool:
    """Whether one solve settles an interval."""
    is_plain = not (model.contingencies or model.reserves or model.margins.both)
    return is_plain and model.network.stranded is None and model.settings.horizon == 1


def _equal(load_mw: float | Floats, anticipated_mw: Floats) -> bool:
    return bool(
        load_mw == anticipated_mw if isinstance(load_mw, float) else np.array_equal(load_mw, anticipated_mw)
    )


def _is_ramped(answer: Answer) -> bool:
    """Whether a limit binds that will not last."""
    model, now, point = answer.problem.model, answer.problem.conditions, answer.point
    lasting, swing_mw = _lasting(model, now), model.margins.k.capacity * point.share + TOLERANCE_MW
    up = (point.expected_mw + swing_mw > now.upper_mw) & (now.upper_mw < lasting.upper_mw - ROUNDING_MW)
    down = (point.expected_mw - swing_mw < now.lower_mw) & (now.lower_mw > lasting.lower_mw + ROUNDING_MW)
    return bool(np.count_nonzero(up | down))


def _lasting(model: DispatchModel, conditions: Conditions) -> Conditions:
    """Without ramps. A unit that is off, or on its way up or down, stays so; a full or empty store too."""
    units, lower_mw, upper_mw = model.grid.units, conditions.lower_mw, conditions.upper_mw
    is_free = (units.min_mw <= lower_mw) & (lower_mw < upper_mw) & (upper_mw <= units.max_mw)
    band_mw = np.where(is_free, [units.min_mw, units.max_mw], present_mw := np.array([lower_mw, upper_mw]))
    if storage := model.storage:
        band_mw[:, storage.units] *= np.abs(present_mw[:, storage.units]) > ROUNDING_MW
    return conditions._replace(lower_mw=band_mw[0], upper_mw=band_mw[1])
