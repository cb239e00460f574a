"""Named scalars that kernels can read and change in place."""

import functools
import typing
from typing import Any, Self, cast

import numpy as np

_SCALARS = {float: np.float64, int: np.int64, bool: np.bool_}


class Struct:
    """Subclasses declare fields as a dataclass does; a field without a default starts at zero.

    Instances are numpy records, which numba passes by reference. The class exists for its annotations,
    so that type checkers and readers see the fields. A field may itself be a Struct.
    """

    @classmethod
    def new(cls, **values: Any) -> Self:
        return cast(Self, cls.array(1, **values)[0])

    @classmethod
    def array(cls, length: int, **values: Any) -> Any:
        """`length` records in one array."""
        struct: type = cls
        records = np.zeros(length, _dtype(struct)).view(np.recarray)
        for name, kind in _fields(struct).items():
            records[name] = getattr(cls, name, 0) if kind in _SCALARS else kind.new()
        for name, value in values.items():
            records[name] = value
        return records


@functools.cache
def _fields(struct: type) -> dict[str, Any]:
    return typing.get_type_hints(struct)


@functools.cache
def _dtype(struct: type) -> np.dtype[np.void]:
    return np.dtype([(name, _SCALARS.get(kind) or _dtype(kind)) for name, kind in _fields(struct).items()], align=True)
