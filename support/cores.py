"""How many cores this process may keep busy."""

from functools import cache


@cache
def own_cores() -> int:
    """Physical ones, within its affinity and its container's limit."""
    from loky import cpu_count

    return cpu_count(only_physical_cores=True)
