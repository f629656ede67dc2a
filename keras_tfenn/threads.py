"""Calls of a compiled function side by side. XLA keeps only one core busy with each."""

import os
from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor

from .backend import replica_count


def in_threads(function: Callable, items: Sequence) -> list:
    """Return `function` of each item, on all the cores that this process may use.

    Compile it in the caller's thread first: Keras keeps its settings for each thread.
    """
    allowed = getattr(os, "sched_getaffinity", None)  # only Linux has it
    count = min(len(allowed(0)) if allowed else os.cpu_count() or 1, len(items))
    # Calls that span several devices could wait for each other for ever.
    if count < 2 or replica_count() > 1:
        return list(map(function, items))
    with ThreadPoolExecutor(count) as pool:
        return list(pool.map(function, items))
