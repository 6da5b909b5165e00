"""Why a function is left to torch. A filter logs these, and never raises them."""


class NotCompilableError(Exception):
    """Torch has to evaluate this function. The message says why."""


class WrongAnswerError(NotCompilableError):
    """Machine code disagrees with torch."""
