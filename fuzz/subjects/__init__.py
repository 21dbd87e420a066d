"""What is under test, behind one class for each kind."""

from collections.abc import Callable

from fuzz.subjects.base import ReferenceSimulators, Subject
from fuzz.subjects.naming import Target
from fuzz.subjects.remote import Remote, RemoteSubject
from fuzz.subjects.simulators import CircuitSimulator, StepSimulator
from fuzz.subjects.text import RemoteTextSubject

# The first kind that recognises an adapter's description gets it.
KINDS: tuple[type[RemoteSubject], ...] = (CircuitSimulator, RemoteTextSubject, StepSimulator)


def open_subject(target: Target, timeout: float, beat: Callable[[], None] = lambda: None) -> Subject:
    """Start a subject, and learn what it can do. `beat` is called often while it is waited for."""
    if not target.command:
        return ReferenceSimulators(timeout, beat)
    remote = Remote(target, timeout, beat)
    try:
        return next(kind for kind in KINDS if kind.recognises(remote.description))(remote)
    except BaseException:
        remote.close()
        raise
