"""The errors that the engine raises on purpose."""


class SplkError(Exception):
    """Base of the engine's errors. The message names the cause and the remedy."""


class InputError(SplkError, ValueError):
    """The data or the options cannot be used as given."""


class ModelFileError(SplkError):
    """A file is damaged, is of another kind, or comes from a newer release."""
