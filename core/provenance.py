"""What a run's inputs were: given, generated or repaired."""

from dataclasses import dataclass, field


@dataclass
class Provenance:
    """Filled in by the readers and generators, shown in the summary, and stored with the run."""

    generated: list[str] = field(default_factory=list)  # what was drawn or generated rather than given
    notes: list[str] = field(default_factory=list)  # repairs, and anything else assumed
