"""Subjects: the simulators, samplers and transformers that are under test, with one class for each kind.

A subject runs in a child process, so that its crash or hang is a finding and does not end the harness. The only
exception is `ReferenceSimulators`. From the harness down to the user's code, the layers are:

    simulators.py, text.py    turn a case into requests of the line protocol, and check the form of the answers
    remote.py                 applies the time limits, and starts a new process after a crash or a hang
    child.py                  moves lines through the pipes of one process
    host.py, hosted/          run in that process, and turn each request into calls of a Python adapter
    builtin/                  holds the adapters that come with graphsim

A program given as `--sim exec:COMMAND` takes the place of the last two layers. docs/protocol.md has the protocol.
"""

from collections.abc import Callable

from fuzz.subjects.base import ReferenceSimulators, Subject
from fuzz.subjects.naming import Target
from fuzz.subjects.remote import Remote, RemoteSubject
from fuzz.subjects.simulators import CircuitSimulator, StepSimulator
from fuzz.subjects.text import RemoteTextSubject

# A subject is of the first kind that recognises its answer to `hello`. The last kind recognises every answer.
KINDS: tuple[type[RemoteSubject], ...] = (CircuitSimulator, RemoteTextSubject, StepSimulator)


def open_subject(target: Target, timeout: float, beat: Callable[[], None] = lambda: None) -> Subject:
    """Start a subject, and learn what it can do.

    `beat` is the worker's heartbeat. It is called often during each wait for the subject, to show that the worker
    itself has not hung.
    """
    if not target.command:
        return ReferenceSimulators(timeout, beat)
    remote = Remote(target, timeout, beat)
    try:
        kind = next(kind for kind in KINDS if kind.recognises(remote.description))
        return kind(remote)
    except BaseException:
        remote.close()
        raise
