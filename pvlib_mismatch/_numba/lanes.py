"""Vectors of eight numbers, the *lanes*, that a kernel works on at once.

LLVM does not vectorise loops as short as a table's cell rows, so kernels spell their vectors out
with Python's operators and the functions here. These exist only in compiled code.

- Each lane is computed as it would be alone, on any processor.
- A plain number stands for eight equal ones, in the precision of the lanes that it meets.
- A comparison gives a mask, for `where` and `bits_where`.
- As elsewhere in numba, indices are checked only if ``NUMBA_BOUNDSCHECK=1`` is set.

Each intrinsic's first parameter is numba's typing context, which callers leave out. Importing this
file loads numba, so import it late.
"""

import operator
import zlib
from collections.abc import Callable
from pathlib import Path
from typing import Any

from llvmlite import ir
from numba import extending, types
from numba.core import cgutils
from numba.core.typing import signature as make_signature
from numba.extending import lower_builtin, models, register_model, type_callable

from .._arrays import LANES

Lanes = Any  # in annotations
intrinsic: Callable[..., Any] = extending.intrinsic  # whose callers leave the first argument out


class _Lanes(types.Type):
    def __init__(self, dtype: Any) -> None:
        self.dtype = dtype
        super().__init__(f"lanes({dtype})")


_SINGLE, _DOUBLE, _MASK = _Lanes(types.float32), _Lanes(types.float64), _Lanes(types.boolean)
_INTEGERS = ir.VectorType(ir.IntType(32), LANES)


@register_model(_Lanes)
class _Model(models.PrimitiveModel):
    def __init__(self, manager: Any, lanes: _Lanes) -> None:
        number = manager.lookup(lanes.dtype).get_value_type()
        super().__init__(manager, lanes, ir.VectorType(number, LANES))


def _widest(*given: Any) -> _Lanes | None:
    """The type of lanes with the highest precision among these types, or None if none is lanes."""
    lanes = [each for each in given if isinstance(each, _Lanes)]
    return max(lanes, key=lambda each: each == _DOUBLE, default=None)


def _shuffled(builder: Any, vector: Any, order: list[int]) -> Any:
    return builder.shuffle_vector(vector, vector, _INTEGERS(order))


def _joined(builder: Any, vectors: list[Any]) -> Any:
    """Concatenate the vectors."""
    if len(vectors) == 1:
        return vectors[0]
    half = len(vectors) // 2
    one, other = _joined(builder, vectors[:half]), _joined(builder, vectors[half:])
    count = 2 * one.type.count
    order = ir.VectorType(ir.IntType(32), count)(list(range(count)))
    return builder.shuffle_vector(one, other, order)


def _converted(context: Any, builder: Any, value: Any, given: Any, wanted: Any) -> Any:
    """Convert a number or lanes of the type `given` to lanes of the type `wanted`."""
    vector = context.get_value_type(wanted)
    if not isinstance(given, _Lanes):
        number = context.cast(builder, value, given, wanted.dtype)
        first = builder.insert_element(vector(ir.Undefined), number, ir.IntType(32)(0))
        return _shuffled(builder, first, [0] * LANES)
    if given == wanted:
        return value
    return (builder.fpext if given.dtype < wanted.dtype else builder.fptrunc)(value, vector)


def _by_lane(operation: Callable[..., Any]) -> Callable[..., Any]:
    """A code generator for ``operation(builder, *vectors)``, in the precision of the result."""

    def code(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        pairs, wanted = zip(values, signature.args, strict=True), signature.return_type
        return operation(builder, *(_converted(context, builder, *pair, wanted) for pair in pairs))

    return code


def _define(function: Callable[..., Any], operation: Callable[..., Any], mask: bool) -> None:
    """Overload a binary operator for lanes. If `mask` is set, its result is a mask."""

    def typed(a: Any, b: Any) -> Any:
        lanes = _widest(a, b)
        return _MASK if lanes and mask else lanes

    def code(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        wanted = _widest(*signature.args)
        pairs = zip(values, signature.args, strict=True)
        return operation(builder, *(_converted(context, builder, *pair, wanted) for pair in pairs))

    type_callable(function)(lambda _: typed)
    for pair in ((_Lanes, _Lanes), (_Lanes, types.Number), (types.Number, _Lanes)):
        lower_builtin(function, *pair)(code)


def _arithmetic(instruction: str) -> Callable[..., Any]:
    return lambda builder, a, b: getattr(builder, instruction)(a, b, flags=["contract"])


def _comparison(sign: str) -> Callable[..., Any]:
    return lambda builder, a, b: builder.fcmp_ordered(sign, a, b)


for _name, _instruction in {"add": "fadd", "sub": "fsub", "mul": "fmul", "truediv": "fdiv"}.items():
    for _function in (getattr(operator, _name), getattr(operator, f"i{_name}")):
        _define(_function, _arithmetic(_instruction), mask=False)
for _name, _sign in {"lt": "<", "le": "<=", "gt": ">", "ge": ">="}.items():
    _define(getattr(operator, _name), _comparison(_sign), mask=True)
_define(operator.and_, ir.IRBuilder.and_, mask=True)
_define(operator.or_, ir.IRBuilder.or_, mask=True)


def _llvm(name: str) -> Callable[..., Any]:
    """The operation that is LLVM's function of this name."""

    def call(builder: Any, vector: Any) -> Any:
        bits = 32 if vector.type.element == ir.FloatType() else 64
        kind = ir.FunctionType(vector.type, [vector.type])
        declared = cgutils.get_or_insert_function(
            builder.module, kind, f"llvm.{name}.v{LANES}f{bits}"
        )
        return builder.call(declared, [vector])

    return call


def _lesser(builder: Any, a: Any, b: Any) -> Any:
    return builder.select(builder.fcmp_ordered("<", a, b), a, b)


def _greater(builder: Any, a: Any, b: Any) -> Any:
    return builder.select(builder.fcmp_ordered(">", a, b), a, b)


def _folded(builder: Any, vector: Any, operation: Callable[..., Any]) -> Any:
    """Reduce the lanes to one number, pair by pair, so that reversed lanes give the same."""
    for half in (4, 2, 1):
        other = _shuffled(builder, vector, [k ^ half for k in range(LANES)])
        vector = operation(builder, vector, other)
    return builder.extract_element(vector, ir.IntType(32)(0))


def _fold(operation: Callable[..., Any]) -> Callable[..., Any]:
    return lambda _, builder, __, values: _folded(builder, values[0], operation)


def _check_span(context: Any, builder: Any, first: Any, count: int, size: Any) -> None:
    """Emit code that raises IndexError unless `count` items from `first` on are within `size`."""
    for place in (first, builder.add(first, first.type(count - 1))):
        cgutils.do_boundscheck(context, builder, place, size)


def _item_pointer(context: Any, builder: Any, signature: Any, values: Any, *, checked: bool) -> Any:
    """A pointer to ``array[index]``, where those are an intrinsic's first two arguments."""
    array, index = signature.args[:2]
    given = zip(cgutils.unpack_tuple(builder, values[1]), index, strict=True)
    indices = [context.cast(builder, *each, types.intp) for each in given]
    data = context.make_array(array)(context, builder, values[0])
    if checked and context.enable_boundscheck:
        shape, flat = cgutils.unpack_tuple(builder, data.shape), cgutils.intp_t(0)
        for axis, (place, length) in enumerate(zip(indices, shape, strict=True)):
            if axis < array.ndim - 1:  # the last index may run on into the following rows
                cgutils.do_boundscheck(context, builder, place, length, axis)
            flat = builder.add(builder.mul(flat, length), place)
        _check_span(context, builder, flat, LANES, data.nitems)
    return cgutils.get_item_pointer(context, builder, array, data, indices)


def _address(context: Any, builder: Any, signature: Any, values: Any) -> Any:
    """A pointer to the eight items that `load` and `store` touch."""
    vector = context.get_value_type(_Lanes(signature.args[0].dtype))
    first = _item_pointer(context, builder, signature, values, checked=True)
    return builder.bitcast(first, vector.as_pointer())


@intrinsic
def load(_: Any, array: Any, index: Any) -> Any:
    """Eight consecutive items of a C-ordered array, from the tuple `index` on.

    The items may run on from one row into the next, but not past the end of the array. A negative
    index does not count from the end.
    """

    def code(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return builder.load(_address(context, builder, signature, values), align=4)

    return (_Lanes(array.dtype)(array, index), code) if array.layout == "C" else None


@intrinsic
def store(_: Any, array: Any, index: Any, lanes: Any) -> Any:
    """Write `lanes`, or one number eight times, to the items that `load` would read."""

    def code(context: Any, builder: Any, signature: Any, values: Any) -> None:
        vector = _converted(context, builder, values[2], lanes, _Lanes(array.dtype))
        builder.store(vector, _address(context, builder, signature, values), align=4)

    return (types.none(array, index, lanes), code) if array.layout == "C" else None


@intrinsic
def pairs(_: Any, array: Any, places: Any) -> Any:
    """Gather ``array.flat[places]`` and ``array.flat[places + 1]`` from a C-ordered array.

    `places` are lanes that hold whole numbers.
    """

    def code(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        source = context.make_array(array)(context, builder, values[0])
        data = source.data
        whole, pair = builder.fptosi(values[1], _INTEGERS), ir.VectorType(data.type.pointee, 2)
        found = []
        for k in range(LANES):
            place = builder.zext(builder.extract_element(whole, ir.IntType(32)(k)), cgutils.intp_t)
            if context.enable_boundscheck:
                _check_span(context, builder, place, 2, source.nitems)
            address = builder.bitcast(builder.gep(data, [place]), pair.as_pointer())
            found.append(builder.load(address, align=4))
        even, odd = _joined(builder, found[::2]), _joined(builder, found[1::2])
        orders = ([k // 2 * 2 + k % 2 * LANES + item for k in range(LANES)] for item in (0, 1))
        both = [builder.shuffle_vector(even, odd, _INTEGERS(order)) for order in orders]
        return context.make_tuple(builder, signature.return_type, both)

    result = types.UniTuple(_Lanes(array.dtype), 2)
    return (result(array, places), code) if array.layout == "C" else None


@intrinsic
def prefetch(_: Any, array: Any, index: Any) -> Any:
    """Begin to bring an item into the cache. The `index` may lie outside the array."""

    def code(context: Any, builder: Any, signature: Any, values: Any) -> None:
        item = _item_pointer(context, builder, signature, values, checked=False)
        place = builder.bitcast(item, cgutils.voidptr_t)
        options = [cgutils.int32_t(each) for each in (0, 3, 1)]  # to read; to keep; data
        kind = ir.FunctionType(ir.VoidType(), [each.type for each in (place, *options)])
        hint = builder.module.declare_intrinsic("llvm.prefetch", [place.type], kind)
        builder.call(hint, [place, *options])

    return types.none(array, index), code


@intrinsic
def zeros(_: Any) -> Any:
    """Eight zeros, in single precision."""
    return _SINGLE(), lambda context, *_: context.get_value_type(_SINGLE)(None)


@intrinsic
def places(_: Any) -> Any:
    """The numbers 0 to 7, in single precision."""
    return _SINGLE(), lambda context, *_: context.get_value_type(_SINGLE)(list(range(LANES)))


@intrinsic
def single(_: Any, a: Any) -> Any:
    """Lanes in single precision, from any lanes or a number."""
    return _SINGLE(a), _by_lane(lambda _, vector: vector)


@intrinsic
def double(_: Any, a: Any) -> Any:
    """Lanes in double precision, from any lanes or a number."""
    return _DOUBLE(a), _by_lane(lambda _, vector: vector)


@intrinsic
def lane(_: Any, a: Any, place: Any) -> Any:
    """The number in lane `place`, from 0 to 7."""

    def code(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        if context.enable_boundscheck:
            index = context.cast(builder, values[1], place, types.intp)
            cgutils.do_boundscheck(context, builder, index, cgutils.intp_t(LANES))
        return builder.extract_element(*values)

    return a.dtype(a, place), code


@intrinsic
def least(_: Any, a: Any, b: Any) -> Any:
    """The smaller of `a` and `b` in each lane. Where either is NaN, the result is `b`."""
    return make_signature(_widest(a, b), a, b), _by_lane(_lesser)


@intrinsic
def most(_: Any, a: Any, b: Any) -> Any:
    """The larger of `a` and `b` in each lane. Where either is NaN, the result is `b`."""
    return make_signature(_widest(a, b), a, b), _by_lane(_greater)


@intrinsic
def where(_: Any, mask: Any, a: Any, b: Any) -> Any:
    """`a` in the lanes where `mask` is set, and else `b`. At least one must be lanes."""

    def code(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        pairs, wanted = zip(values[1:], (a, b), strict=True), signature.return_type
        return builder.select(values[0], *(_converted(context, builder, *p, wanted) for p in pairs))

    return make_signature(_widest(a, b), mask, a, b), code


@intrinsic
def absolute(_: Any, a: Any) -> Any:
    return a(a), _by_lane(_llvm("fabs"))


@intrinsic
def floor(_: Any, a: Any) -> Any:
    return a(a), _by_lane(_llvm("floor"))


@intrinsic
def sqrt(_: Any, a: Any) -> Any:
    return a(a), _by_lane(_llvm("sqrt"))


@intrinsic
def bits_as_number(_: Any, a: Any) -> Any:
    """Read the bits of each float32 as an integer, which is about 2²³ (log2(a) + 127)."""
    code = _by_lane(lambda builder, x: builder.sitofp(builder.bitcast(x, _INTEGERS), x.type))
    return _SINGLE(a), code


@intrinsic
def number_as_bits(_: Any, a: Any) -> Any:
    """The inverse of `bits_as_number`."""
    code = _by_lane(lambda builder, x: builder.bitcast(builder.fptosi(x, _INTEGERS), x.type))
    return _SINGLE(a), code


@intrinsic
def total(_: Any, a: Any) -> Any:
    """The sum of the eight lanes."""
    return a.dtype(a), _fold(ir.IRBuilder.fadd)


@intrinsic
def smallest(_: Any, a: Any) -> Any:
    """The smallest of the eight lanes."""
    return a.dtype(a), _fold(_lesser)


@intrinsic
def largest(_: Any, a: Any) -> Any:
    """The largest of the eight lanes."""
    return a.dtype(a), _fold(_greater)


@intrinsic
def bits_where(_: Any, margin: Any) -> Any:
    """An integer with bit k set if lane k of a mask is set, or lane k of numbers is at least 0."""

    def code(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        chosen = values[0]
        if margin != _MASK:
            chosen = builder.fcmp_ordered(">=", chosen, chosen.type(None))
        return builder.zext(builder.bitcast(chosen, ir.IntType(LANES)), ir.IntType(64))

    return types.int64(margin), code


@intrinsic
def lowest_bit(_: Any, bits: Any) -> Any:
    """The place of the lowest bit that is set."""

    def code(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return builder.cttz(values[0], cgutils.true_bit)

    return types.int64(types.int64), code


# A kernel's name in the cache includes the numbers that it imports (see `jit`). So this number
# makes every kernel that uses lanes compile again when this file changes.
SOURCE = zlib.crc32(Path(__file__).read_bytes())
