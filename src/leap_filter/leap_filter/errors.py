"""The errors that a user can mend. The command line prints them without a traceback."""


class LeapError(Exception):
    """Base of every error whose message is meant for the user."""


class ConfigError(LeapError, ValueError):
    """A config file or a parameter is unreadable, unknown or out of range."""


class BundleError(LeapError):
    """A certificate bundle is missing, damaged or too new."""


class InputError(LeapError, ValueError):
    """An array has the wrong shape or holds something other than finite numbers."""
