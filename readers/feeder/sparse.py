"""Sparse matrices applied to many intervals at once. SciPy goes interval by interval, at several times the cost."""

from typing import Any, NamedTuple

import numpy as np
import scipy.sparse
import scipy.sparse.linalg
from numpy.typing import NDArray

from peerwatt.core.compiled import Integers, compiled

Phasors = NDArray[np.complex128]


class Entries(NamedTuple):
    """Those of a matrix that are not zero."""

    rows: Integers
    columns: Integers
    values: Phasors


def entries_of(matrix: Any) -> Entries:
    """Row after row."""
    found = scipy.sparse.csr_array(matrix).tocoo()
    return Entries(found.row.astype(np.int64), found.col.astype(np.int64), found.data.astype(complex))


def product(matrix: Entries, rows: int, values: Phasors) -> Phasors:
    """`matrix @ values`, where the matrix has so many rows."""
    found = np.zeros((rows, values.shape[1]), dtype=complex)
    add_product(matrix, np.ascontiguousarray(values), found)
    return found


@compiled
def add_product(matrix: Entries, values: Phasors, to: Phasors) -> None:
    """Entry by entry, so where `to` is `values`, each sees what those before it have done."""
    for entry in range(len(matrix.values)):
        factor, source, target = matrix.values[entry], values[matrix.columns[entry]], to[matrix.rows[entry]]
        for t in range(len(target)):
            target[t] += factor * source[t]


class Factors(NamedTuple):
    """What solves `matrix @ x = b`, in a working array with the rows in another order.

    Row i of `b` goes into its row `place_in[i]`. After `add_product(substitutions, working, working)`, row i of `x` is
    `scale[i]` times its row `place_out[i]`.
    """

    substitutions: Entries  # forward, and then backward
    place_in: Integers
    place_out: Integers
    scale: Phasors


def factors_of(matrix: Any) -> Factors:
    """Raises RuntimeError if the matrix is singular."""
    found = scipy.sparse.linalg.splu(matrix.tocsc(), "MMD_AT_PLUS_A", diag_pivot_thresh=0.01)  # keeps a tree sparse
    scale = 1 / found.U.diagonal()
    forward = entries_of(-scipy.sparse.tril(found.L, -1))
    backward = entries_of(-scipy.sparse.csr_array(scipy.sparse.triu(found.U, 1)) * scale)
    substitutions = Entries(*(np.append(first, then[::-1]) for first, then in zip(forward, backward, strict=True)))
    return Factors(substitutions, found.perm_r.astype(np.int64), found.perm_c.astype(np.int64), scale[found.perm_c])
