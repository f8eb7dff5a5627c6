"""The same rows with parts of their structure taken away, or their gaps closed."""

from dataclasses import fields, replace
from typing import Any

from .. import _checks
from .rows import Rows

# The arguments that take each element of the structure away.
_WITHOUT: dict[str, dict[str, Any]] = {
    "torque_tube": {"torque_tube": 0.0},
    "purlins": {"purlins": ()},
    "posts": {"post_width": 0.0},
    "rails": {"rail_width": 0.0, "rail_depth": 0.0},
}


class _BlockedRows(Rows):
    """Rows whose gaps between tiers pass no more light than the modules do."""

    _open_between_tiers = False


def structure_names(rows: Rows) -> tuple[str, ...]:
    """Names of the structural elements that are present."""
    return tuple(
        name for name, sizes in _WITHOUT.items() if any(getattr(rows, key) for key in sizes)
    )


def with_only_structure(rows: Rows, *names: str) -> Rows:
    """The rows with all other structure transparent. The modules stay where they are."""
    kept = {_checks.choice("element", name, _WITHOUT) for name in names}
    gone = [sizes for name, sizes in _WITHOUT.items() if name not in kept]
    return replace(rows, **{key: size for sizes in gone for key, size in sizes.items()})


def with_opaque_table(rows: Rows) -> Rows:
    """The rows with no light through the table, and the same structure.

    Gaps along the row are closed up. Gaps between tiers are blocked instead, so that the
    table's width, the pitch and every cell stay as they are.
    """
    given = {field.name: getattr(rows, field.name) for field in fields(rows)}
    given.update(side_gap=0.0, bay_gap=0.0, transparency=0.0)
    return (_BlockedRows if rows.module_gap else Rows)(**given)
