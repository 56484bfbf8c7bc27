"""jaxtyping's annotations. A run only carries them, and importing it takes a tenth of a second."""

from typing import TYPE_CHECKING, Annotated

if TYPE_CHECKING:
    from jaxtyping import Bool, Float, Int, UInt32
else:
    Bool = Float = Int = UInt32 = Annotated

__all__ = ["Bool", "Float", "Int", "UInt32"]
