"""A flat view for hot loops, where numba's own `ravel` would call a C function.

Importing this file loads numba, so import it late.
"""

import zlib
from pathlib import Path
from typing import Any

from numba import types
from numba.np.arrayobj import populate_array

from .lanes import intrinsic


@intrinsic
def flat_from(_: Any, array: Any, first: Any) -> Any:
    """``array.ravel()[first:]`` of a C-ordered array, for an inner function's own use.

    The view owns no reference to the memory, so it must not outlive `array`.
    """
    flat = array.copy(ndim=1)

    def code(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        whole = context.make_array(array)(context, builder, values[0])
        start = context.cast(builder, values[1], first, types.intp)
        view, size = context.make_array(flat)(context, builder), context.get_abi_sizeof
        itemsize = context.get_constant(types.intp, size(context.get_data_type(array.dtype)))
        data, length = builder.gep(whole.data, [start]), builder.sub(whole.nitems, start)
        populate_array(view, data, [length], [itemsize], itemsize, meminfo=None)
        return view._getvalue()

    return (flat(array, first), code) if array.layout == "C" else None


SOURCE = zlib.crc32(Path(__file__).read_bytes())  # see `lanes.SOURCE`
