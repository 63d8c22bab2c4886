"""The exceptions."""


class Error(Exception):
    """A job failed. The message names the cause and the remedy."""

    __module__ = "viewbits"


class InputError(Error, ValueError):
    """An argument or an input is at fault, as opposed to the machine."""

    __module__ = "viewbits"
