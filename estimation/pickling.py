"""Let a fit be pickled, and so pass between processes, though its model is made of local functions."""

import copy
import io
import pickle
from typing import Any, Self, SupportsIndex

import cloudpickle


class Picklable:
    """Any pickler is handed the bytes that cloudpickle makes of the whole object.

    Taking it whole keeps what its parts share, such as the tensors that a model's function reads.
    """

    def __reduce_ex__(self, protocol: SupportsIndex) -> tuple[Any, ...]:
        stream = io.BytesIO()
        _WholePickler(stream).dump(self)
        return pickle.loads, (stream.getvalue(),)

    # Without these two, a copy would be made by pickling.
    def __copy__(self) -> Self:
        twin = object.__new__(type(self))
        vars(twin).update(vars(self))
        return twin

    def __deepcopy__(self, memo: dict[int, Any]) -> Self:
        twin = object.__new__(type(self))
        memo[id(self)] = twin
        vars(twin).update(copy.deepcopy(vars(self), memo))
        return twin


class _WholePickler(cloudpickle.Pickler):
    """Within the whole, a fit is pickled as any other object is."""

    def reducer_override(self, part: Any) -> Any:
        if isinstance(part, Picklable):
            return object.__reduce_ex__(part, pickle.HIGHEST_PROTOCOL)
        return super().reducer_override(part)
