"""Coming intervals, solved together before their turn, in the program of the last one.

Only the ramps and the stores tie an interval to the one before. So each is solved without ramps, and with the
stores as they are now. Its optimum holds within a range of limits and of stored energy's values, which is
checked when its turn comes. Whatever fails a check is solved alone then.
"""

import numpy as np

from grcc_dispatch.answer import Answer
from grcc_dispatch.arrays import Floats
from grcc_dispatch.exact.daqp_engine import DaqpEngine
from grcc_dispatch.exact.solved import ROUNDING_MW, Solved, solved_in
from grcc_dispatch.model import DispatchModel
from grcc_dispatch.problem import anticipated_stack, pose
from grcc_dispatch.records import TOLERANCE_MW, Conditions, Dispatch
from grcc_dispatch.uncertainty import Anticipated

_LEAST_STREAK, _MOST_ROWS = 2, 96
_AHEAD, _AHEAD_OF_STORES = 48, 8  # a stack is this many times as long as the streak that it could have served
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
        self._rows, self._online = range(0), b""  # of the last stack
        self._stands: list[bool] = []
        self._has_missed = False

    def dispatch(self, conditions: Conditions) -> Dispatch | None:
        """None if the interval must be solved alone."""
        if (row := self._place(conditions)) is None:
            return None
        if (stands := self._stands[row]) and self._solved.holds(conditions, row):
            self.serve(1)
            return self._solved.dispatch(row)
        # The next stack will have what this interval now teaches the program.
        self._streak, self._misses = self._streak // 2 - self._misses**2, self._misses + (not stands)
        self._has_missed, self._rows = True, range(0) if self._model.storage else self._rows
        return None

    def coming(self, conditions: Conditions) -> tuple[Solved, slice] | None:
        """If this interval's answer holds: its stack, and the rows from it on whose answers stand."""
        row = self._place(conditions)
        if row is None or not (self._stands[row] and self._solved.holds(conditions, row)):
            return None
        return self._solved, slice(row, self._stands.index(False, row))

    def serve(self, count: int) -> None:
        """So many more of the answers have been used."""
        self._streak, self._misses = self._streak + count, 0

    def note(self, answer: Answer, dispatch: Dispatch) -> None:
        """Of an interval that was solved alone: could a stack have served it?"""
        if answer.problem.conditions.measured:
            return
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

    def _place(self, conditions: Conditions) -> int | None:
        """The interval's row in a stack, which is solved now if there is none and one is likely to pay."""
        row = self._anticipated.row(conditions)
        if row is None or conditions.measured or not _equal(conditions.load_mw, self._load_mw[row]):
            return None
        if (online := b"" if conditions.online is None else conditions.online.tobytes()) != self._online:
            self._online, self._rows = online, range(0)
        if row in self._rows and (self._stands[row - self._rows.start] or not self._has_missed):
            return row - self._rows.start
        if min(self._streak, self._longest, len(self._load_mw) - row) < _LEAST_STREAK:
            return None
        rows = slice(row, min(row + self._ahead * self._streak, row + self._longest, len(self._load_mw)))
        first = pose(self._model, _lasting(self._model, conditions), (), self._anticipated)
        self._rows, self._has_missed = range(rows.start, rows.stop), False
        self._stands = [False] * (len(self._rows) + 1)  # the last marks the end
        stack = anticipated_stack(first, self._anticipated, rows, self._load_mw[rows])
        if swept := self._engine.sweep(stack):
            self._solved, stands = solved_in(*swept)
            self._stands[:-1] = stands.tolist()
        return 0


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
