"""How a routine takes its arguments, so that it is compiled once and its calls are short.

numba would compile a version for each width of integer and each constant, and would pass a named tuple of
arrays as a hundred separate values. Here every whole number is an int64, and such a tuple is a pointer.
"""

from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.core.imputils import lower_cast, lower_getattr_generic
from numba.core.registry import CPUDispatcher
from numba.core.typeconv import Conversion
from numba.core.typing.templates import AttributeTemplate, infer_getattr
from numba.extending import models, register_model


class _TuplePointer(types.Type):
    """Points into the stack of a caller, so a routine must not return it."""

    def __init__(self, pointee: Any) -> None:
        self.pointee = pointee
        super().__init__(name=f"&{pointee}")

    def can_convert_from(self, typing: Any, other: Any) -> Any:
        return Conversion.safe if other == self.pointee else None

    def field(self, name: str) -> Any:
        return _as_pointer(self.pointee[self.pointee.fields.index(name)])


def _holds_arrays(kind: Any) -> bool:
    members = getattr(kind, "types", ())
    return isinstance(kind, types.Array) or any(map(_holds_arrays, members))


def _as_pointer(kind: Any) -> Any:
    return _TuplePointer(kind) if isinstance(kind, types.BaseNamedTuple) and _holds_arrays(kind) else kind


@register_model(_TuplePointer)
class _PointerModel(models.PrimitiveModel):
    def __init__(self, manager: Any, pointer: _TuplePointer) -> None:
        # To a struct of one member, since LLVM has some tuples as arrays, and `linking.py` looks for structs.
        box = ir.LiteralStructType([manager.lookup(pointer.pointee).get_value_type()])
        super().__init__(manager, pointer, box.as_pointer())


@infer_getattr
class _Fields(AttributeTemplate):
    key = _TuplePointer

    def generic_resolve(self, pointer: _TuplePointer, name: str) -> Any:  # type: ignore[override]
        return pointer.field(name) if name in pointer.pointee.fields else None


@lower_getattr_generic(_TuplePointer)
def _read_field(context: Any, builder: Any, pointer: _TuplePointer, value: Any, name: str) -> Any:
    address = cgutils.gep_inbounds(builder, value, 0, 0, pointer.pointee.fields.index(name))
    field = pointer.field(name)
    if isinstance(field, _TuplePointer):
        return builder.bitcast(address, context.get_value_type(field))
    return builder.load(address)


@lower_cast(types.BaseNamedTuple, _TuplePointer)
def _point_to(context: Any, builder: Any, given: Any, pointer: _TuplePointer, value: Any) -> Any:
    return builder.bitcast(cgutils.alloca_once_value(builder, value), context.get_value_type(pointer))


def _as_taken(kind: Any) -> Any:
    return types.int64 if isinstance(kind, types.Integer) else _as_pointer(types.unliteral(kind))


class RoutineDispatcher(CPUDispatcher):
    def get_call_template(self, args: Any, kws: Any) -> Any:
        return super().get_call_template(tuple(map(_as_taken, args)), kws)
