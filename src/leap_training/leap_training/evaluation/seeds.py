"""Even seeds choose a configuration and odd ones report it, so the two sets never meet."""


def selection_seeds(count: int) -> range:
    """The seeds on which anything may be tuned or chosen."""
    return range(0, 2 * count, 2)


def report_seeds(count: int) -> range:
    """The seeds of every published figure."""
    return range(1, 2 * count, 2)
