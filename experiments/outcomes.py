"""One run of many, wherever it is made: its summary, or why it failed."""

from typing import Any

from peerwatt.agents.population.reuse import Reuse
from peerwatt.core.errors import InputError
from peerwatt.environment.scenario import Scenario
from peerwatt.results.run import run_sharing

Outcome = dict[str, Any]  # a summary, or {"error": cause}
_IN_WORKER = Reuse()


def outcome(scenario: Scenario, reuse: Reuse | None = None) -> Outcome:
    """A point that fails must not take the others with it."""
    try:
        return run_sharing(scenario, reuse or _IN_WORKER).summary
    except Exception as error:
        return failure(error)


def failure(error: BaseException) -> Outcome:
    cause = str(error) if isinstance(error, InputError) else f"{type(error).__name__}: {error}"
    return {"error": " ".join(cause.split())}
