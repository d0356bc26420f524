"""The one error that polscan raises for input it cannot use."""


class InputError(ValueError):
    """A file, value or device cannot be used. The message names it, the cause and the remedy."""
