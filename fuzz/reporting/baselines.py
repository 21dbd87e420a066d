"""Reads and writes the file that --baseline names. `fuzz.core.baseline` defines its format."""

from pathlib import Path

from fuzz.checks import accepted_in
from fuzz.core import baseline
from fuzz.core.baseline import Baseline
from fuzz.core.errors import UsageError
from fuzz.core.summary import Summary
from fuzz.reporting.files import obstacle, write_through
from graphsim.reader.circuit import CircuitError
from graphsim.reader.stimfile import read_text


def read(path: Path) -> Baseline:
    """Read a baseline. Raise UsageError if the file is missing or is not a baseline."""
    if not path.exists():
        raise UsageError(f"{path}: no such baseline. `graphsim check --baseline FILE --update-baseline` writes one")
    try:
        return baseline.from_text(read_text(path), str(path))
    except CircuitError as error:
        raise UsageError(str(error)) from None


def prepare_update(path: Path) -> Baseline:
    """Return the empty baseline with which a run finds out all that the adapter accepts.

    Raise UsageError now, and not after the run, if the file cannot be written or is some other kind of file.
    """
    if path.is_dir():
        raise UsageError(f"--baseline {path}: that is a folder; name a file")
    if in_the_way := obstacle(path.parent):
        raise UsageError(f"--baseline {path}: {in_the_way} is not a folder that can be written to")
    if path.is_file() and path.stat().st_size:
        try:
            baseline.require_readable_format(read_text(path), str(path))
        except (CircuitError, UsageError) as error:
            raise UsageError(f"{error}. It is not overwritten: remove it, or name another file") from None
    return Baseline(is_being_updated=True)


def write(path: Path, summary: Summary) -> str:
    """Write what the first pass found to be accepted, if it finished. Return a line that tells the user the result."""
    first_pass = summary.first_pass
    accepted = accepted_in(first_pass.evidence) if first_pass and not first_pass.unfinished else []
    if len({entry.variant for entry in accepted}) < len(summary.subjects):
        return f"{path} was not written, as the first pass did not get to its end"
    # The search may have met a refusal that the first pass did not. Listing that form would fail the next run.
    refused = set()
    for method, form in summary.ledger.refusals:
        refused.add((method.variant, method.name, form))
        refused.add((baseline.ADAPTER, method.name, form))  # how a baseline names a variant that is not built in
    accepted = [entry for entry in accepted if entry not in refused]
    write_through(path, baseline.as_text(accepted))
    return f"wrote {path}, with {len(accepted):,} things that are accepted"
