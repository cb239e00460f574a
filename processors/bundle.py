"""A monitor's model, state and buffers as one native object.

Unpacking their hundred arrays and records for each call would take longer than a frame of 10,000 cells.
"""

from typing import Any

from numba import types
from numba.experimental import structref

from ..schemas.frames import Frame
from ..schemas.kernel import Floats, WordArray, allocating_kernel
from .chain import run_frames
from .state import Model, Output, State


@structref.register
class _BundleType(types.StructRef):  # type: ignore[misc]
    pass


class Bundle(structref.StructRefProxy):  # type: ignore[misc]
    """It points into the records of its parts, so whoever made it must keep them."""


structref.define_proxy(Bundle, _BundleType, ["parts"])


@allocating_kernel
def bundle(model: Model, state: State, frame: Frame, output: Output) -> Bundle:
    return Bundle((model, state, frame, output))


@allocating_kernel
def run_bundle(
    bundled: Bundle, times_s: Floats, counts: Any, words: WordArray, first_frame: int, first_word: int
) -> tuple[int, int, int, int, int, bool]:
    """See `run_frames`."""
    model, state, frame, output = bundled.parts
    return run_frames(model, state, frame, times_s, counts, words, output, first_frame, first_word)
