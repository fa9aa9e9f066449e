"""Telling a bad file from a bad moment, so that neither stops the night and no good file is given up."""

import errno
import logging
import traceback
from collections.abc import Iterator
from contextlib import contextmanager, suppress

from jobs.clinic import Clinic
from recording.errors import NightbeatError
from warehouse import leases
from warehouse.database import ConflictError, DatabaseError
from warehouse.tables.base import Leased

MOST_ATTEMPTS = 20
"""Restarts and power cuts count one each. A crash of the job itself counts CRASH_ATTEMPTS, so three end it."""
CRASH_ATTEMPTS = 6

_MACHINE_FAULTS = (errno.ENOSPC, errno.EDQUOT, errno.EMFILE, errno.ENFILE, errno.ENOMEM, errno.EROFS)

log = logging.getLogger(__name__)


def is_passing(error: Exception) -> bool:
    full = isinstance(error, OSError) and error.errno in _MACHINE_FAULTS
    return full or isinstance(error, DatabaseError | ConflictError)


def cause_of(error: Exception) -> str:
    """Our own errors speak for themselves. Any other is a defect: log where, but not its text, which may hold data."""
    if isinstance(error, NightbeatError):
        return str(error)
    log.error("%s\n%s", type(error).__name__, "".join(traceback.format_tb(error.__traceback__)))
    return f"an internal error ({type(error).__name__}); the server's log has the details"


@contextmanager
def handing_back(clinic: Clinic, table: type[Leased], row_id: int) -> Iterator[None]:
    """An error that leaves this block was not the row's fault: free it, without counting the attempt."""
    try:
        yield
    except Exception:
        with suppress(DatabaseError), clinic.db.write() as session:
            leases.give_back(session, table, row_id)
        raise
