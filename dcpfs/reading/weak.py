"""Letting a part call its owner without keeping it alive."""

import weakref
from collections.abc import Callable
from typing import ParamSpec, TypeVar

_Arguments = ParamSpec("_Arguments")
_Result = TypeVar("_Result")


def weakly(
    method: Callable[_Arguments, _Result], once_gone: _Result
) -> Callable[_Arguments, _Result]:
    """A plain bound method would make a cycle, and the blocks in a cycle are freed late."""
    reference = weakref.WeakMethod(method)

    def call(*arguments: _Arguments.args, **named: _Arguments.kwargs) -> _Result:
        found = reference()
        return found(*arguments, **named) if found else once_gone

    return call
