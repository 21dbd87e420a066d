"""Reading and writing the file that --baseline names."""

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
    """Read a baseline, or say what is wrong with it."""
    if not path.exists():
        raise UsageError(f"{path}: no such baseline. `graphsim check --baseline FILE --update-baseline` writes one")
    try:
        return baseline.from_text(read_text(path), str(path))
    except CircuitError as error:
        raise UsageError(str(error)) from None


def to_be_updated(path: Path) -> Baseline:
    """Make sure, before the run, that a baseline can be written here, and that no other file would be lost."""
    if path.is_dir():
        raise UsageError(f"--baseline {path}: that is a folder; name a file")
    if in_the_way := obstacle(path.parent):
        raise UsageError(f"--baseline {path}: {in_the_way} is not a folder that can be written to")
    if path.is_file() and path.stat().st_size:
        try:
            baseline.require_our_format(read_text(path), str(path))
        except (CircuitError, UsageError) as error:
            raise UsageError(f"{error}. It is not overwritten: remove it, or name another file") from None
    return Baseline(is_updated=True)


def write(path: Path, summary: Summary) -> str:
    """Store what was accepted, if the run got that far, and return a line that says what was done."""
    first_pass = summary.first_pass
    accepted = accepted_in(first_pass.evidence) if first_pass and not first_pass.unfinished else []
    if len({each.variant for each in accepted}) < len(summary.subjects):
        return f"{path} was not written, as the first pass did not get to its end"
    # The search may have met a refusal that the fixed questions did not. Listing it would fail the next run.
    refused = {(method.variant, method.name, form) for method, form in summary.ledger.refusals}
    refused |= {(baseline.ADAPTER, method, form) for _, method, form in refused}
    accepted = [each for each in accepted if each not in refused]
    write_through(path, baseline.as_text(accepted))
    return f"wrote {path}, with {len(accepted):,} things that are accepted"
