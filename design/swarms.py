"""The particle swarms of Every (2020), sections 5.4.2, 6.3.2 and 7.2.2. Each returns the best position found."""

import functools
from collections.abc import Callable

import numpy as np

from peerwatt.core.compiled import Flags, Floats, Integers

Score = Callable[[Floats], Floats]  # of all particles' positions at once
_PSO_PARTICLES, _PSO_ITERATIONS, _PSO_PATIENCE = 20, 1000, 30
_PARTICLES, _ITERATIONS, _REFRESH_AFTER = 10, 50, 7


def penalty(outside: Floats, iteration: int) -> float:
    """For being so far outside each bound. It is subtracted, where eq. 5.22 adds it.

    >>> penalty(np.array([0, 0.5, 2]), 4)
    10000.0
    """
    weight = np.select([outside <= 0.01, outside <= 0.1, outside <= 1], [10, 20, 100], 300)
    return float(iteration**1.5 * (weight * outside ** np.where(outside < 1, 1, 2)).sum())


def pso(score: Score, low: Floats, high: Floats, wraps: Flags, random: np.random.Generator) -> Floats:
    """With a constriction factor, and penalties in place of walls."""
    position = random.uniform(low, high, (_PSO_PARTICLES, len(low)))
    velocity = np.zeros_like(position)
    best = position.copy()
    scores = score(position)
    idle = 0
    for iteration in range(1, _PSO_ITERATIONS + 1):
        own, shared = 2.05 * random.random((2, *position.shape))
        velocity = 0.729 * (velocity + own * (best - position) + shared * (best[scores.argmax()] - position))
        position = position + velocity
        now = score(position) - [penalty(np.abs(at - at.clip(low, high)), iteration) for at in position]
        idle = 0 if now.max() > scores.max() else idle + 1
        best[now > scores], scores = position[now > scores], np.maximum(now, scores)
        if idle == _PSO_PATIENCE:
            break
    return best[scores.argmax()]


def learning_chances(particles: int) -> Floats:
    """How likely each particle is to learn from others: from 0.05 to 0.5."""
    return 0.05 + 0.45 * np.expm1(10 * np.arange(particles) / (particles - 1)) / np.expm1(10)


def _teachers(particle: int, scores: Floats, dimensions: int, random: np.random.Generator) -> Integers:
    """Whose best position a particle follows in each dimension: its own, or the fitter of two others."""
    others = np.delete(np.arange(len(scores)), particle)
    fitter = [max(random.choice(others, 2, replace=False), key=scores.__getitem__) for _ in range(dimensions)]
    learns = random.random(dimensions) < learning_chances(len(scores))[particle]
    learns[random.integers(dimensions)] |= not learns.any()
    return np.where(learns, fitter, particle)


def _quantum(
    score: Score, low: Floats, high: Floats, wraps: Flags, random: np.random.Generator, *, learning: bool
) -> Floats:
    """Quantum-behaved: particles have no velocity, and are drawn around an attractor.

    With comprehensive `learning`, an exemplar made of others' bests stands for a particle's own.
    """
    position = random.uniform(low, high, (_PARTICLES, len(low)))
    best, scores = position.copy(), score(position)
    teachers = np.indices(position.shape)[0]
    idle = np.full(_PARTICLES, _REFRESH_AFTER)
    for iteration in range(1, _ITERATIONS + 1):
        for particle in np.flatnonzero(idle >= _REFRESH_AFTER).tolist() if learning else ():
            teachers[particle] = _teachers(particle, scores, len(low), random)
            idle[particle] = 0
        exemplar = np.take_along_axis(best, teachers, axis=0)
        share = random.random(position.shape)
        sign = random.choice([-1, 1], position.shape)
        reach = (1 - 0.5 * iteration / _ITERATIONS) * np.abs(position - exemplar.mean(axis=0))
        attractor = share * exemplar + (1 - share) * best[scores.argmax()]
        position = attractor + sign * reach * random.exponential(size=share.shape)
        position = np.where(wraps, low + (position - low) % np.where(wraps, high - low, 1), position.clip(low, high))
        now = score(position)
        idle = np.where(now > scores, 0, idle + 1)
        best[now > scores], scores = position[now > scores], np.maximum(now, scores)
    return best[scores.argmax()]


SWARMS: dict[str, Callable[..., Floats]] = {
    "pso": pso,
    "qpso": functools.partial(_quantum, learning=False),
    "clqpso": functools.partial(_quantum, learning=True),
}
