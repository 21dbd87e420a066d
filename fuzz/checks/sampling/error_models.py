"""The check on `error_model`, which needs no shots.

A detector error model lists independent errors, each with a probability p and the detectors that it flips. So the
mean of (-1)^parity is the product of 1 - 2p over the errors that flip the parity. That gives the model's own
probability for each parity, which is compared directly with the exact one.
"""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np
import stim

from fuzz.checks.sampling.counts import SamplingCounts
from fuzz.checks.sampling.expectation import Expectation, expectation_of
from fuzz.checks.sampling.failure import MODEL, MODEL_ROUNDING, SamplerCase, SamplerFailure
from fuzz.checks.sampling.generation import NoisyCases
from fuzz.circuits import text
from fuzz.circuits.streams.building import draw_seed
from fuzz.circuits.streams.files import MAX_FILE_OPERATIONS
from fuzz.circuits.streams.plans import Rng
from fuzz.circuits.text import Circuit, Instruction, experiments, gate
from fuzz.core.budget import Budget
from fuzz.core.check import FileCases
from fuzz.core.errors import CannotRun
from fuzz.core.failure import Difference
from fuzz.core.judgement import Failed, Judgement, Passed
from fuzz.core.settings import CircuitFile, Search
from fuzz.core.turn import Turn, Workload
from fuzz.subjects.base import Subject
from fuzz.subjects.text import ERROR_MODEL, RemoteTextSubject
from graphsim.jit import kernel
from graphsim.ops import Array
from graphsim.reader.circuit import MAX_NESTING
from graphsim.reader.stimfile import without_free_text
from oracle.distribution import Distribution, Parities

LARGEST_PROBABILITY = 0.01  # that the contract lets a model be asked about
_PROBABILITIES = (1e-3, 0.01, 1e-5, 0.00123456789)  # one for each shard in turn. The last shows digits that are lost

# A model is the subject's text, so its size is limited before it is expanded.
_MOST_LOOPS = MAX_NESTING**2
_MOST_ERRORS = 15 * MAX_FILE_OPERATIONS  # no channel has more than 15 cases

# How much of a model, or of stim's complaint about it, a report shows.
_LINES_SHOWN = 12
_LONGEST_LINE = 200


class ErrorModels(NoisyCases):
    """A detector error model must give each parity of detectors its exact probability."""

    workload = Workload(fixed=6000)

    @staticmethod
    def for_subject(subject: Subject, search: Search) -> "list[ErrorModels]":
        """Return the check for a subject that makes models."""
        if isinstance(subject, RemoteTextSubject) and ERROR_MODEL in subject.methods:
            return [ErrorModels(subject, ERROR_MODEL, search)]
        return []

    def warm_up(self) -> None:
        """Compile the kernels of the exact distribution and of a model's probabilities."""
        circuit = text.from_lines(["M 0", *["DETECTOR"] * 12])
        expectation = expectation_of(circuit, detecting=True, independent_cases=True)
        _probabilities_in(Parities.of([]), np.zeros(0), expectation.screened.parities, expectation.num_columns)

    def scaled_into_contract(self, circuit: Circuit) -> Circuit:
        """Scale down each instruction that has too large a probability."""

        def scaled(each: Instruction) -> Instruction:
            if gate(each.name).is_annotation or max(each.arguments, default=0) <= LARGEST_PROBABILITY:
                return each
            return each._replace(arguments=tuple(probability * LARGEST_PROBABILITY for probability in each.arguments))

        return text.mapped(circuit, scaled)

    def targeted_cases(self, turn: Turn) -> Iterator[SamplerCase]:
        """Yield every channel at this shard's probability."""
        probability = _PROBABILITIES[turn.number % len(_PROBABILITIES)]
        for pack in self.packs(experiments.of_rates(self.search_language, probability)):
            yield from self.as_case(pack, shots=1, seed=draw_seed(turn.rng))

    def file_cases(self, file: CircuitFile, rng: Rng) -> FileCases[SamplerCase]:
        """Return the file as it is."""
        circuit, notes = self.circuit_of_file(file)
        self.require_an_answer(circuit)
        if not self.is_in_contract(circuit):
            raise CannotRun(f"probabilities above {LARGEST_PROBABILITY} in {self.method}()")
        return FileCases([SamplerCase(circuit, self.method, is_given=True)], text.expanded_size(circuit), notes)

    def examine(self, case: SamplerCase, budget: Budget) -> Judgement:
        """Ask for the model, and compare its probabilities with the exact ones."""
        case = replace(case, shots=1, focus=())
        reply = self.subject.call(self.method, case.text, shots=1, seed=0, patience=budget.patience)
        if reply.failure:
            return Failed(SamplerFailure(case, reply.failure))
        self.batching.learn(shots=1, operations=case.size, seconds=reply.seconds)
        if failure := self._compare(case, reply.value):
            return Failed(failure)
        return Passed(is_random=False, details=(SamplingCounts(error_models=1),))

    def _compare(self, case: SamplerCase, model: str) -> SamplerFailure | None:
        """Return a failure if the model cannot be read, or for the first parity whose probability is wrong."""
        expectation = expectation_of(case.circuit, detecting=True, independent_cases=True)
        try:
            errors, error_probabilities = _read_errors(model, expectation)
        except ValueError as error:
            expected = f"a model of {_shape_of(expectation.distribution)}"
            return SamplerFailure(case, Difference(MODEL, self.subject.name, [expected], [str(error)]))
        parities, exact = expectation.screened
        modelled = _probabilities_in(errors, error_probabilities, parities, expectation.num_columns)
        wrong = np.flatnonzero(abs(modelled - exact.value) > exact.slack + MODEL_ROUNDING)
        if not len(wrong):
            return None
        first = wrong[0]
        parity = parities.one(first)
        difference = Difference(
            MODEL,
            self.subject.name,
            expected=[f"{expectation.name(parity)} is 1 with a probability of {exact.value[first]:.6g}"],
            actual=[f"{modelled[first]:.6g}"],
            detail=_start_of(model),
        )
        return SamplerFailure(replace(case, focus=parity), difference)


def _shape_of(source: Distribution | stim.DetectorErrorModel) -> str:
    return f"{source.num_detectors} detectors and {source.num_observables} observables"


def _start_of(model: str) -> str:
    lines = model.split("\n")[:_LINES_SHOWN]
    return "\n".join(["its model:", *(each[:_LONGEST_LINE] for each in lines)])


def _read_errors(model: str, expectation: Expectation) -> tuple[Parities, Array]:
    """Return the columns that each error of a model flips, and the errors' probabilities.

    Raise ValueError if the text is no model of this circuit. The message says what it is instead.
    """
    parsed = _parse(model)
    distribution = expectation.distribution
    if parsed.num_detectors > distribution.num_detectors or parsed.num_observables > distribution.num_observables:
        raise ValueError(f"one of {_shape_of(parsed)}")
    if parsed.num_errors > _MOST_ERRORS:
        raise ValueError(f"one of {parsed.num_errors:,} errors")

    first_column = {"D": 0, "L": distribution.num_detectors}
    flipped = []
    probabilities = []
    for each in str(parsed.flattened()).splitlines():
        if each.startswith("error"):  # such as "error(0.01) D0 ^ D1 L0"
            head, _, targets = each.rpartition(")")
            _, _, probability = head.rpartition("(")
            probabilities.append(float(probability))
            flipped.append([first_column[target[0]] + int(target[1:]) for target in targets.split() if target != "^"])
    return Parities.of(flipped), np.array(probabilities, float)


def _parse(model: str) -> stim.DetectorErrorModel:
    """Have stim parse a subject's text, unless that could crash it. Raise ValueError if the text cannot be parsed."""
    model = without_free_text(model)
    if model.count("{") > _MOST_LOOPS:
        raise ValueError("a model with too many loops to read")
    # Stim stops reading at a NUL, and takes all memory if the text then ends inside a tag. Hence also the newline.
    if "\0" in model or not model.isascii():
        raise ValueError("text that stim cannot read: it has a NUL or a non-ASCII character outside tags and comments")
    try:
        return stim.DetectorErrorModel(model + "\n")
    except (ValueError, IndexError) as error:
        complaint = " ".join(str(error).split())
        raise ValueError(f"text that stim cannot read: {complaint[:_LONGEST_LINE]}") from None


def _probabilities_in(errors: Parities, error_probabilities: Array, parities: Parities, columns: int) -> Array:
    """Return the probability of each parity in a model. `errors` has the columns that each of its errors flips."""
    # Turn "the columns of each error" into "the errors of each column", and then into those of each parity.
    by_column = np.argsort(errors.columns, kind="stable")
    error_of_entry = errors.owners
    column_starts = np.searchsorted(errors.columns[by_column], np.arange(columns + 1))
    errors_of_parity = parities.through(Parities(column_starts, error_of_entry[by_column]))

    means = np.ones(parities.number)
    scratch = np.zeros(errors.number, np.bool_)
    _multiply(errors_of_parity.starts, errors_of_parity.columns, 1 - 2 * error_probabilities, scratch, means)
    return (1 - means) / 2


@kernel
def _multiply(starts: Array, errors: Array, factors: Array, is_odd: Array, means: Array) -> None:
    """Multiply each parity's mean by the factors of the errors that flip an odd number of its columns.

    `is_odd` is scratch space, with a place for each error. It must be all False, and is left so.
    """
    for parity in range(len(means)):
        for k in range(starts[parity], starts[parity + 1]):
            is_odd[errors[k]] = not is_odd[errors[k]]
        for k in range(starts[parity], starts[parity + 1]):
            if is_odd[errors[k]]:
                means[parity] *= factors[errors[k]]
                is_odd[errors[k]] = False
