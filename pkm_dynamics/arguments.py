"""Checks on the numbers that callers pass in."""

from __future__ import annotations

import os
from collections.abc import Mapping
from math import isfinite
from numbers import Real

import numpy as np
from numpy.typing import ArrayLike

from pkm_dynamics.errors import InputError
from pkm_dynamics.spatial.numeric import Array


def finite(name: str, value: ArrayLike, *shapes: tuple[int, ...], with_gaps: bool = False) -> Array:
    """Return a copy of `value` as an array of finite numbers, with one of `shapes` if given.

    `with_gaps` lets NaN stand for a missing number.
    """
    try:
        if isinstance(value, np.ndarray) and value.dtype.kind == "c":
            raise TypeError
        array = np.array(value, dtype=float)
    except (TypeError, ValueError, OverflowError):
        raise InputError(f"{name} must be made of real numbers.") from None
    if shapes and array.shape not in shapes:
        wanted = " or ".join(map(str, shapes))
        raise InputError(f"{name} must have shape {wanted}, not {array.shape}.")
    is_allowed = ~np.isinf(array) if with_gaps else np.isfinite(array)
    if not is_allowed.all():
        index = np.argwhere(~is_allowed)[0]
        raise InputError(
            f"{name}{index.tolist() or ''} is {array[tuple(index)]}; it must be finite."
        )
    return array


def fill(view: Array, name: str, value: ArrayLike) -> None:
    """Copy `value` into `view`, quickly. The compiled code that reads it must notice NaN."""
    if type(value) is np.ndarray and value.dtype is view.dtype and value.shape == view.shape:
        view[...] = value
    else:
        view[...] = finite(name, value, view.shape)


def positive(name: str, value: float) -> float:
    """Return `value` if it is a finite number above zero."""
    if finite(name, value, ()) <= 0:
        raise InputError(f"{name} must be above zero, not {value}.")
    return float(value)


def xacro_texts(xacro_args: Mapping[str, str | float]) -> dict[str, str]:
    """Return xacro arguments as a command line would give them."""
    if not isinstance(xacro_args, Mapping):
        raise InputError(f"xacro_args must be a dict, not {type(xacro_args).__name__}.")
    texts = {}
    for name, value in xacro_args.items():
        if isinstance(value, bool | np.bool_):
            texts[str(name)] = str(value).lower()
        elif isinstance(value, str | os.PathLike) or (isinstance(value, Real) and isfinite(value)):
            texts[str(name)] = str(value)
        else:
            raise InputError(f"The xacro argument '{name}' must be text or a finite number.")
    return texts
