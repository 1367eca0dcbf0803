"""A job's `error`, when the fault lies with the worker and not with the data."""

import errno
import signal

MEMORY_REMEDY = "Give the worker more memory or fewer cores, or train with fewer rows or more slabs."
INSTALLATION_REMEDY = "See the worker's log, and reinstall splk in a new environment."


def explain_fault(error: Exception) -> str:
    if _is_lack_of_memory(error):
        return f"The worker ran out of memory. {MEMORY_REMEDY}"
    if isinstance(error, OSError):
        if error.errno in (errno.EMFILE, errno.ENFILE, errno.EAGAIN):
            return (
                f"The worker has reached a limit on files or processes: {error.strerror}. Raise its ulimit."
            )
        return f"The worker could not use its temporary folder: {error.strerror}. Check TMPDIR."
    return f"The job failed unexpectedly with {type(error).__name__}. See the worker's log."


def explain_failed_start(error: Exception) -> str:
    """For a fault while the engine is imported and compiled, before any job's data is read."""
    if _is_lack_of_memory(error):
        return "The worker ran out of memory while it loaded the engine. Give it more memory."
    words = str(error).strip().partition("\n")[0].rstrip(".")
    return f"The worker cannot load the engine: {type(error).__name__}: {words}. {INSTALLATION_REMEDY}"


def explain_death(code: int, tries: int) -> str:
    """The code is the compute process's exit status, or minus the signal that ended it."""
    died = f"The compute process died on each of {tries} tries (exit code {code})"
    if code in (-signal.SIGKILL, errno.ENOMEM):  # the kernel's way, and that of a starved thread
        return f"{died}, most likely out of memory. {MEMORY_REMEDY}"
    if -code in (signal.SIGSEGV, signal.SIGBUS, signal.SIGILL, signal.SIGFPE, signal.SIGABRT):
        return f"{died}: compiled code crashed with {signal.Signals(-code).name}. {INSTALLATION_REMEDY}"
    if code < 0:
        return f"{died}, by a signal: {signal.strsignal(-code)}. Check what limits or stops the worker's processes."
    return f"{died}. The worker's log has its last words."


def _is_lack_of_memory(error: Exception) -> bool:
    """Under a limit on memory, what fails first may be an array, a mapping, a thread's stack or a library."""
    match error:
        case MemoryError() | OSError(errno=errno.ENOMEM) | RuntimeError(args=("can't start new thread",)):
            return True
    return "failed to map segment" in str(error)
