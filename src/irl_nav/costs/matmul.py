"""The product of many rows with a small float32 matrix, which is most of a cost update.

OpenBLAS repacks both matrices at every call, and takes some AVX-512 processors for AVX2 ones. There
the tiles below are twice as fast. A tile keeps all its sums in vector registers, which numba's
compiler does not manage from plain loops, so it is written in LLVM's instructions. Other
processors have too few registers for it, and use BLAS.
"""

import itertools
from typing import Any

import numpy as np
from llvmlite import binding, ir
from numba import njit
from numba.core import cgutils, types
from numba.extending import intrinsic

from irl_nav.geometry.pose import Array

LANES = 16
"""Floats in an AVX-512 register."""
TILE_ROWS = 8
try:
    HAS_AVX512 = bool(binding.get_host_cpu_features().get("avx512f"))
except RuntimeError:  # LLVM cannot read every processor's features
    HAS_AVX512 = False


def _tile(vectors: int) -> Any:
    """Makes `tile(rows, weights, products, row, column)`, which fills in TILE_ROWS x (vectors *
    LANES) products from that corner on. It checks no bounds, and needs C-contiguous arrays."""
    vector = ir.VectorType(ir.FloatType(), LANES)
    places = list(itertools.product(range(TILE_ROWS), range(0, vectors * LANES, LANES)))

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        rows, weights, products = (
            context.make_array(kind)(context, builder, value)
            for kind, value in zip(signature.args[:3], arguments[:3], strict=True)
        )
        row, column = arguments[3:]
        depth, width = cgutils.unpack_tuple(builder, weights.shape)

        def plus(index: Any, offset: int) -> Any:
            return builder.add(index, index.type(offset))

        def address(array: Any, y: Any, stride: Any, x: Any, kind: Any = vector) -> Any:
            entry = builder.gep(array.data, [builder.add(builder.mul(y, stride), x)])
            return builder.bitcast(entry, kind.as_pointer())

        def in_every_lane(value: Any) -> Any:
            first = builder.insert_element(vector(None), value, ir.IntType(32)(0))
            return builder.shuffle_vector(first, first, ir.VectorType(ir.IntType(32), LANES)(None))

        multiply_add = cgutils.get_or_insert_function(
            builder.module, ir.FunctionType(vector, [vector] * 3), f"llvm.fmuladd.v{LANES}f32"
        )
        sums = [cgutils.alloca_once_value(builder, vector(None)) for _ in places]
        with cgutils.for_range(builder, depth) as loop:
            for (down, right), total in zip(places, sums, strict=True):
                entry = address(rows, plus(row, down), depth, loop.index, vector.element)
                factors = address(weights, loop.index, width, plus(column, right))
                terms = in_every_lane(builder.load(entry)), builder.load(factors, align=4)
                builder.store(builder.call(multiply_add, [*terms, builder.load(total)]), total)
        for (down, right), total in zip(places, sums, strict=True):
            target = address(products, plus(row, down), width, plus(column, right))
            builder.store(builder.load(total), target, align=4)
        return context.get_dummy_value()

    def tile(_: Any, rows: Any, weights: Any, products: Any, row: Any, column: Any) -> Any:
        matrix = types.float32[:, ::1]
        return types.void(matrix, matrix, matrix, types.intp, types.intp), generate

    return intrinsic(tile)


_one_vector, _two_vectors, _three_vectors = map(_tile, (1, 2, 3))


@njit(cache=True, nogil=True)
def multiply(rows: Array, weights: Array, products: Array, tiled: bool) -> None:
    """products [n, outputs] = rows [n, inputs] @ weights [inputs, outputs]. With `tiled`, BLAS gets
    only what does not fill a tile."""
    count, width = len(rows), weights.shape[1]
    in_tiles = count // TILE_ROWS * TILE_ROWS if tiled and width % LANES == 0 else 0
    for row in range(0, in_tiles, TILE_ROWS):
        for column in range(0, width, 3 * LANES):
            if width - column >= 3 * LANES:
                _three_vectors(rows, weights, products, row, column)
            elif width - column == 2 * LANES:
                _two_vectors(rows, weights, products, row, column)
            else:
                _one_vector(rows, weights, products, row, column)
    if in_tiles < count:
        np.dot(rows[in_tiles:], weights, products[in_tiles:])
