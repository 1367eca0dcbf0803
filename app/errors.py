"""The service's errors. Each message names the cause and the remedy, and is fit to show a user."""


class ServiceError(Exception):
    """Base of all that the service refuses or cannot do."""


class UnreadableError(ServiceError):
    """A body or file that cannot be parsed at all."""


class InvalidError(ServiceError):
    """Readable, but its content is wrong."""


class TooLargeError(ServiceError):
    """Over one of the limits in the settings."""


class NotFoundError(ServiceError):
    """No such model, version, alias or job."""


class ConflictError(ServiceError):
    """The resource is not in a state that allows the request."""


class QueueFullError(ServiceError):
    """Too many jobs are waiting."""


class BusyError(ServiceError):
    """This process has all the requests that it may hold."""


class DatabaseAwayError(ServiceError):
    """The database does not answer; the same call may succeed later."""


class StorageFullError(ServiceError):
    """No space is left for the database or for temporary files."""


class CorruptError(ServiceError):
    """Stored bytes do not match their checksum."""


class SetupError(ServiceError):
    """The settings, or the state of the database, do not let the process start."""
