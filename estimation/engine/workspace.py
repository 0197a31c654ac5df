"""The numerical settings under which the engine works."""

from collections.abc import Iterator
from contextlib import contextmanager
from functools import cache

import torch
from threadpoolctl import ThreadpoolController


@contextmanager
def workspace() -> Iterator[None]:
    """Gradients on, float64 constants, and one thread: matrices this small are slower on several."""
    dtype = torch.get_default_dtype()
    torch.set_default_dtype(torch.float64)
    try:
        with _thread_pools().limit(limits=1), torch.enable_grad():
            yield
    finally:
        torch.set_default_dtype(dtype)


_thread_pools = cache(ThreadpoolController)
