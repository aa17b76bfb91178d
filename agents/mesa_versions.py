"""Where Mesa 3.3, 3.4 and 3.5 differ."""

import mesa


def skip_steps(model: mesa.Model, count: int) -> None:
    """Move Mesa's clock on by `count` steps without calling `step` for each."""
    model.steps += count
    if schedule := getattr(model, "_default_schedule", None):  # 3.5: stepping is itself a recurring event
        schedule.stop()
        try:
            model.run_for(count)
        finally:
            schedule.schedule = mesa.time.Schedule(interval=1.0, start=model.time + 1)
            schedule.start()
    elif hasattr(model, "time"):  # 3.4: time is a second count of steps
        model.time += count


def number_agent(model: mesa.Model, agent: mesa.Agent, number: int) -> None:
    """Mesa 3.3 counts agents in a table on the class, which would keep every model alive for good."""
    if hasattr(mesa.Agent, "_ids"):
        mesa.Agent._ids.pop(model, None)  # noqa: SLF001
        agent.unique_id = number


def is_mesa_scenario(value: object) -> bool:
    """SolaraViz in Mesa 3.5 hands a scenario of Mesa's own kind to any model that it resets."""
    return any(cls.__module__.startswith("mesa.") for cls in type(value).__mro__)
