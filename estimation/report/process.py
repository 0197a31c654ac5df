"""Spare a command the garbage collections that find nothing. Only one that has the process to itself may do this."""

import atexit
import gc

_OBJECTS_OF_LIBRARIES = 400_000
_OBJECTS_BETWEEN_COLLECTIONS = 50_000


def collect_garbage_less_often() -> None:
    """The libraries make about half a million objects as they load, and nearly all last until the end.

    By default Python searches them several times while they load, and again as it exits.
    """
    gc.set_threshold(_OBJECTS_OF_LIBRARIES)
    gc.callbacks.append(_set_libraries_aside)
    atexit.register(gc.freeze)


def _set_libraries_aside(phase: str, details: dict[str, int]) -> None:
    """Python calls this as its first collection begins."""
    gc.callbacks.remove(_set_libraries_aside)
    gc.freeze()
    # Later objects must still be searched now and then, since a finished refit leaves its arrays in cycles.
    gc.set_threshold(_OBJECTS_BETWEEN_COLLECTIONS, 1, 1)
