"""The product of many rows with a small float32 matrix, which is most of a cost update.

OpenBLAS repacks both matrices at every call, and takes some AVX-512 processors for AVX2 ones. There
the tiles below are twice as fast, and on AVX2 a quarter faster. A tile keeps all its sums in vector
registers, which numba's compiler does not manage from plain loops, so it is written in LLVM's
instructions. Processors with neither instruction set use BLAS.
"""

import itertools
from typing import Any

import numpy as np
from llvmlite import binding, ir
from numba import njit
from numba.core import cgutils, types
from numba.extending import intrinsic

from irl_nav.geometry.pose import Array

try:
    _FEATURES = binding.get_host_cpu_features()
except RuntimeError:  # LLVM cannot read every processor's features
    _FEATURES = {}
HAS_AVX512 = bool(_FEATURES.get("avx512f"))
TILES_ARE_FASTER = HAS_AVX512 or bool(_FEATURES.get("avx2") and _FEATURES.get("fma"))
LANES = 16 if HAS_AVX512 else 8
"""Floats in a vector register."""
TILE_ROWS, TILE_VECTORS = (8, 3) if HAS_AVX512 else (6, 2)
"""A tile's sums take three quarters of the registers: 24 of AVX-512's, or 12 of AVX2's."""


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
        for column in range(0, width, TILE_VECTORS * LANES):
            vectors = min((width - column) // LANES, TILE_VECTORS)
            if vectors == 3:
                _three_vectors(rows, weights, products, row, column)
            elif vectors == 2:
                _two_vectors(rows, weights, products, row, column)
            else:
                _one_vector(rows, weights, products, row, column)
    if in_tiles < count:
        np.dot(rows[in_tiles:], weights, products[in_tiles:])
