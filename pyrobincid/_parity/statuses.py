"""What a comparison with R can come to, and the references that it is made against."""

from collections.abc import Iterable

AGREES, DIFFERS, DEPARTURE, NOT_RUN = "agrees", "DIFFERS", "known departure", "NOT COMPARED"
FAILING = (DIFFERS, NOT_RUN)
ROBINCID, R_REFERENCE = "RobinCID", "r_reference"  # any other reference checks the unadjusted figures


def overall(statuses: Iterable[str]) -> str:
    """The gravest of several. A known departure beside figures that agree is said in the notes."""
    found = set(statuses)
    return next((status for status in (DIFFERS, NOT_RUN, AGREES) if status in found), DEPARTURE)
