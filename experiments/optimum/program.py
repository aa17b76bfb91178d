"""A linear program that is written in arrays, and solved by HiGHS."""

from collections.abc import Sequence

import numpy as np
import scipy.sparse
from numpy.typing import ArrayLike
from scipy.optimize import linprog

from peerwatt.core.compiled import Floats, Integers

Term = tuple[ArrayLike, Integers]  # coefficients, and the variables that they multiply


class _Rows:
    def __init__(self) -> None:
        self.targets: list[Floats] = []
        self._count = 0
        self._entries: list[Sequence[np.ndarray]] = []

    def add(self, terms: list[Term], target: ArrayLike, row: Integers | None) -> None:
        row = np.arange(len(terms[0][1])) if row is None else row
        self._entries += [np.broadcast_arrays(factor, self._count + row, variables) for factor, variables in terms]
        self.targets.append(np.broadcast_to(np.asarray(target, dtype=float), row.max(initial=-1) + 1))
        self._count += len(self.targets[-1])

    def matrix(self, variables: int) -> tuple[scipy.sparse.csr_array | None, Floats | None]:
        if not self._count:
            return None, None
        factors, rows, columns = map(np.concatenate, zip(*self._entries, strict=True))
        return scipy.sparse.csr_array((factors, (rows, columns)), (self._count, variables)), np.concatenate(
            self.targets
        )


class Program:
    """Variables are arrays of numbers. A constraint has a row for each of their places, or those that `row` gives.

    >>> program = Program()
    >>> cheap, dear = program.variables(2, cost=1, most=[3, 9]), program.variables(2, cost=10)
    >>> program.equal([(1, cheap), (1, dear)], 5)
    >>> program.solve()[0]
    28.0
    """

    def __init__(self) -> None:
        self._count = 0
        self._columns: list[Floats] = []
        self._equal, self._at_most = _Rows(), _Rows()

    def variables(self, count: int, *, cost: ArrayLike = 0, least: ArrayLike = 0, most: ArrayLike = np.inf) -> Integers:
        self._columns.append(np.column_stack([np.broadcast_to(each, count) for each in (cost, least, most)]))
        self._count += count
        return np.arange(self._count - count, self._count)

    def equal(self, terms: list[Term], target: ArrayLike, row: Integers | None = None) -> None:
        self._equal.add(terms, target, row)

    def at_most(self, terms: list[Term], target: ArrayLike, row: Integers | None = None) -> None:
        self._at_most.add(terms, target, row)

    def solve(self) -> tuple[float, Floats]:
        """The least cost, and the variables' values at it."""
        columns = np.concatenate(self._columns).astype(float)
        rows = *self._at_most.matrix(self._count), *self._equal.matrix(self._count)
        solved = linprog(columns[:, 0], *rows, bounds=columns[:, 1:], method="highs-ds")
        if not solved.success:
            raise RuntimeError(f"HiGHS found no optimum, which is a fault in peerwatt: {solved.message}")
        return float(solved.fun), solved.x
