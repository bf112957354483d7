"""The result tables that every run has: their columns, and their rows from a ledger."""

from collections.abc import Callable, Mapping, Sequence
from typing import Any

import numpy as np
import pyarrow as pa

from grcc_dispatch import Dispatch
from sim.accounts.ledger import Columns, Ledger, numbers, texts
from sim.accounts.violations import Events, Limits

Rows = dict[str, Any]  # by column

_OF_THE_LEDGER = (
    *("load_mw", "load_forecast_mw", "wind_mw", "error_mw", "reserve_up_mw", "reserve_down_mw"),
    *("cost", "curtailed_mw", "shed_mw", "surplus_mw", "imbalance_mw"),
)
COLUMNS: dict[str, Columns] = {
    "intervals": texts("status")
    | numbers(*_OF_THE_LEDGER, "estimated_mean_mw", "estimated_deviation_mw")
    | numbers("energy_price_per_mwh", "uncertainty_price_per_hour"),
    "units": texts("unit") | numbers("base_mw", "participation", "output_mw", "revenue"),
    "farms": texts("farm")
    | numbers("forecast_mw", "scheduled_mw", "actual_mw", "output_mw", "revenue", "mean_mw")
    | {"covariance": pa.list_(pa.float64())},
    "violations": texts("kind", "element", "side") | numbers("excess_mw"),
    "relaxations": texts("kind", "constraint", "element", "side") | numbers("amount_mw"),
    "congestion": texts("line", "side") | numbers("flow_mw", "rating_mw"),
    "prices": {"bus": pa.int64()}
    | numbers("price_per_mwh", "energy_per_mwh", "congestion_per_mwh", "uncertainty_per_hour"),
    "contingencies": texts("line", "outage") | numbers("flow_mw", "rating_mw"),
}


def schema_of(columns: Columns, time: pa.DataType) -> pa.Schema:
    """A column that cannot be null is quicker to write. A missing number is NaN, and only a time is null."""
    return pa.schema(
        pa.field(
            name,
            time if pa.types.is_timestamp(kind) else kind,
            pa.types.is_timestamp(kind) and name != "time",
        )
        for name, kind in ({"time": time} | columns).items()
    )


class Tables:
    def __init__(self, schemas: Mapping[str, pa.Schema], farms: Sequence[str], limits: Limits) -> None:
        """`schemas` are those of the tables to record, with the features' columns."""
        self._schemas, self._farm_names, self._limits = schemas, farms, limits

    def build(self, ledger: Ledger, violations: Events, binding: Events) -> dict[str, pa.Table]:
        """Those that have rows."""
        builders: dict[str, Callable[[], Rows]] = {
            "intervals": lambda: _intervals(ledger),
            "units": lambda: _units(ledger),
            "farms": lambda: self._farms(ledger),
            "violations": lambda: self._named(ledger, violations) | {"excess_mw": violations.value_mw},
            "relaxations": lambda: _listed(ledger, "relaxations", lambda dispatch: dispatch.relaxations),
            "congestion": lambda: self._congestion(ledger, binding),
            "prices": lambda: _prices(ledger),
            "contingencies": lambda: _listed(
                ledger, "contingencies", lambda dispatch: dispatch.contingencies
            ),
        }
        tables = {}
        for name, schema in self._schemas.items():
            rows = builders.get(name, dict)() | ledger.entered[name]
            if len(rows.get("time", ())):
                tables[name] = pa.table([rows[column] for column in schema.names], schema=schema)
        return tables

    def _farms(self, ledger: Ledger) -> Rows:
        count, errors = len(self._farm_names), len(ledger.model.network.error_ones)
        rows = ledger.for_each("farm", self._farm_names) | {
            "forecast_mw": ledger.forecast_mw.ravel(),
            "scheduled_mw": ledger.scheduled_mw.ravel(),
            "actual_mw": ledger.actual_mw.ravel(),
            "output_mw": ledger.wind_mw.ravel(),
            "revenue": ledger.prices.farm_revenue().ravel(),
            "mean_mw": ledger.of(lambda span: span.decision.conditions.mean_mw[..., :count], count).ravel(),
        }
        if "covariance" in self._schemas["farms"].names:
            covariance = ledger.of(
                lambda span: span.decision.conditions.covariance[..., :count, :], count, errors
            )
            offsets = np.arange(len(ledger) * count + 1, dtype=np.int32) * errors
            rows["covariance"] = pa.ListArray.from_arrays(offsets, covariance.ravel())
        return rows

    def _congestion(self, ledger: Ledger, binding: Events) -> Rows:
        rows, limits = self._named(ledger, binding), ledger.model.network.limits
        rating_mw = np.concatenate([limits.upper_mw, -limits.lower_mw])[
            binding.limit - self._limits.first["line"]
        ]
        return rows | {"line": rows["element"], "flow_mw": binding.value_mw, "rating_mw": rating_mw}

    def _named(self, ledger: Ledger, events: Events) -> Rows:
        distinct, which = np.unique(events.limit, return_inverse=True)
        names = [self._limits.describe(limit) for limit in distinct.tolist()]
        return {"time": ledger.stamps.take(events.row)} | {
            column: pa.array([name[part] for name in names], pa.string()).take(which)
            for part, column in enumerate(("kind", "element", "side"))
        }


def _intervals(ledger: Ledger) -> Rows:
    variance = ledger.of_forecasts(lambda each: np.add.reduce(each.estimated[1], (-2, -1)))
    return {name: getattr(ledger, name) for name in ("status", *_OF_THE_LEDGER)} | {
        "time": ledger.stamps,
        "wind_mw": ledger.wind_mw.sum(axis=1),
        "estimated_mean_mw": ledger.of_forecasts(lambda each: np.add.reduce(each.estimated[0], -1)),
        "estimated_deviation_mw": np.sqrt(np.abs(variance)),
        "energy_price_per_mwh": ledger.prices.energy_per_mwh,
        "uncertainty_price_per_hour": ledger.prices.uncertainty_per_hour,
    }


def _units(ledger: Ledger) -> Rows:
    return ledger.for_each("unit", ledger.model.grid.units.name) | {
        "base_mw": ledger.spans.mean(ledger.spans.base_mw).ravel(),
        "participation": ledger.spans.mean(ledger.spans.participation).ravel(),
        "output_mw": ledger.output_mw.ravel(),
        "revenue": ledger.prices.unit_revenue().ravel(),
    }


def _prices(ledger: Ledger) -> Rows:
    buses, prices = ledger.model.grid.buses.number, ledger.prices
    return {
        "time": ledger.repeated_stamps(len(buses)),
        "bus": np.tile(buses, len(ledger)),
        "price_per_mwh": prices.bus_price_per_mwh.ravel(),
        "energy_per_mwh": prices.energy_per_mwh.repeat(len(buses)),
        "congestion_per_mwh": prices.congestion_per_mwh.ravel(),
        "uncertainty_per_hour": prices.bus_uncertainty_per_hour.ravel(),
    }


def _listed(ledger: Ledger, table: str, entries: Callable[[Dispatch], Sequence[Any]]) -> Rows:
    """What the dispatches list. Of what several in one interval do, the last one's figures are kept."""
    names = [name for name, kind in COLUMNS[table].items() if pa.types.is_string(kind)]
    found = {
        (ledger.spans.interval.item(row), *(getattr(entry, name) for name in names)): entry
        for row, span in ledger.spans.alone.items()
        for entry in entries(span.decision.dispatch)
    }
    rows = {name: [getattr(entry, name) for entry in found.values()] for name in COLUMNS[table]}
    return rows | {"time": ledger.stamps.take(np.array([key[0] for key in found], dtype=np.intp))}
