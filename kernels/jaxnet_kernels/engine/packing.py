"""A record of parameters as one array. It is traced, so that a sweep compiles nothing again."""

from dataclasses import dataclass, field
from typing import Any, TypeVar, cast

import jax
import numpy as np

Record = TypeVar("Record", bound=tuple)


@jax.tree_util.register_dataclass
@dataclass(frozen=True)
class _Packed:
    values: Any
    names: tuple[str, ...] = field(metadata={"static": True})

    def __getattr__(self, name: str) -> Any:
        if name not in vars(self).get("names", ()):
            raise AttributeError(name)
        return jax.lax.index_in_dim(self.values, self.names.index(name), keepdims=False)


def packed(params: Record) -> Record:
    """It reads like the record. Each array that a program takes costs time on every call."""
    return cast(Record, _Packed(np.array(params, np.float32), cast(Any, params)._fields))
