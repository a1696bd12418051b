"""The one exception that stands for bad input."""


class InputError(ValueError):
    """A file, parameter, message or argument is wrong; the text names the cause in one line."""
