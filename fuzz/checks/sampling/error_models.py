"""The check on `error_model`. A model gives its own chance for each parity of detectors, so no shot is drawn."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np
import stim

from fuzz.checks.sampling.counts import SamplingCounts
from fuzz.checks.sampling.expectation import Expectation, expectation_of
from fuzz.checks.sampling.failure import MODEL, SamplerCase, SamplerFailure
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
from oracle.distribution import Parities

LARGEST_PROBABILITY = 0.01  # that the contract lets a model be asked about
_PROBABILITIES = (1e-3, 0.01, 1e-5, 0.00123456789)
_ARITHMETIC = 1e-12  # what rounding in double precision may leave


class ErrorModels(NoisyCases):
    """A detector error model must give each parity of detectors the law's chance."""

    workload = Workload(fixed=6000)

    @staticmethod
    def for_subject(subject: Subject, search: Search) -> "list[ErrorModels]":
        """Return the check for a subject that makes models."""
        has_method = isinstance(subject, RemoteTextSubject) and ERROR_MODEL in subject.methods
        return (
            [ErrorModels(subject, ERROR_MODEL, search)] if has_method and isinstance(subject, RemoteTextSubject) else []
        )

    def warm_up(self) -> None:
        """Compile the law, and the same for a model."""
        expectation = expectation_of(text.from_lines(["M 0", *["DETECTOR"] * 12]), True, True)
        _probabilities_in(Parities.of([]), np.zeros(0), expectation.screened[0], expectation.columns)

    def within_contract(self, circuit: Circuit) -> Circuit:
        """Scale down each instruction that has too large a chance."""

        def scaled(each: Instruction) -> Instruction:
            if gate(each.name).is_annotation or max(each.arguments, default=0) <= LARGEST_PROBABILITY:
                return each
            return each._replace(arguments=tuple(probability * LARGEST_PROBABILITY for probability in each.arguments))

        return text.mapped(circuit, scaled)

    def aimed(self, turn: Turn) -> Iterator[SamplerCase]:
        """Yield every channel at one chance."""
        for pack in self.packs(experiments.of_rates(self.searched, _PROBABILITIES[turn.number % len(_PROBABILITIES)])):
            yield from self.case(pack, 1, draw_seed(turn.rng))

    def file_cases(self, file: CircuitFile, rng: Rng) -> FileCases[SamplerCase]:
        """Return the file as it is."""
        circuit, notes = self.given(file)
        self.require_an_answer(circuit)
        if self.within_contract(circuit) != circuit:
            raise CannotRun(f"probabilities above {LARGEST_PROBABILITY} in {self.method}()")
        return FileCases([SamplerCase(circuit, self.method, is_given=True)], text.expanded_size(circuit), notes)

    def examine(self, case: SamplerCase, budget: Budget) -> Judgement:
        """Ask for the model, and compare its chances with the law's."""
        case = replace(case, shots=1, focus=())
        reply = self.subject.call(self.method, case.text, 1, 0, budget.patience)
        if reply.failure:
            return Failed(SamplerFailure(case, reply.failure))
        self.batching.learn(1, case.size, reply.seconds)
        failure = self._compare(case, reply.value, expectation_of(case.circuit, True, True))
        return Failed(failure) if failure else Passed(is_random=False, details=(SamplingCounts(error_models=1),))

    def _compare(self, case: SamplerCase, model: str, expectation: Expectation) -> SamplerFailure | None:
        try:
            errors, weights = _read(model, expectation)
        except ValueError as error:
            distribution = expectation.distribution
            expected = (
                f"a model of {distribution.num_detectors} detectors and {distribution.num_observables} observables"
            )
            return SamplerFailure(case, Difference(MODEL, self.subject.name, [expected], [str(error)]))
        parities, probabilities = expectation.screened
        theirs = _probabilities_in(errors, weights, parities, expectation.columns)
        wrong = np.flatnonzero(abs(theirs - probabilities.value) > probabilities.slack + _ARITHMETIC)
        if not len(wrong):
            return None
        parity = parities.one(wrong[0])
        expected = f"{expectation.name(parity)} is 1 with a probability of {probabilities.value[wrong[0]]:.6g}"
        difference = Difference(MODEL, self.subject.name, [expected], [f"{theirs[wrong[0]]:.6g}"], _start_of(model))
        return SamplerFailure(replace(case, focus=parity), difference)


def _start_of(model: str, lines: int = 12) -> str:
    return "\n".join(["its model:", *(each[:200] for each in model.split("\n")[:lines])])


def _read(model: str, expectation: Expectation) -> tuple[Parities, Array]:
    """Return what each error of a model flips, and its chance. Raise ValueError if it is no model of this circuit."""
    model = without_free_text(model)
    if model.count("{") > MAX_NESTING**2:
        raise ValueError("a model with too many loops to read")
    # Stim stops reading at a NUL, and takes all memory if the text then ends inside a tag. Hence also the newline.
    if "\0" in model or not model.isascii():
        raise ValueError("text that stim cannot read: it has a NUL or a non-ASCII character outside tags and comments")
    try:
        parsed = stim.DetectorErrorModel(model + "\n")
    except (ValueError, IndexError) as error:
        raise ValueError(f"text that stim cannot read: {' '.join(str(error).split())[:200]}") from None
    distribution = expectation.distribution
    if parsed.num_detectors > distribution.num_detectors or parsed.num_observables > distribution.num_observables:
        raise ValueError(f"one of {parsed.num_detectors} detectors and {parsed.num_observables} observables")
    if parsed.num_errors > 15 * MAX_FILE_OPERATIONS:
        raise ValueError(f"one of {parsed.num_errors:,} errors")
    flipped, weights = [], []
    for each in str(parsed.flattened()).splitlines():
        if each.startswith("error"):
            head, _, targets = each.rpartition(")")
            weights.append(float(head.rpartition("(")[2]))
            flipped.append(
                [
                    int(word[1:]) + distribution.num_detectors * (word[0] == "L")
                    for word in targets.split()
                    if word != "^"
                ]
            )
    return Parities.of(flipped), np.array(weights, float)


def _probabilities_in(errors: Parities, weights: Array, parities: Parities, columns: int) -> Array:
    """Return the chance of each parity in a model, whose errors are independent."""
    order = np.argsort(errors.columns, kind="stable")
    owners = np.repeat(np.arange(errors.number), np.diff(errors.starts))[order]
    firsts = np.searchsorted(errors.columns[order], np.arange(columns + 1))
    touching = parities.through(Parities(firsts, owners))
    means = np.ones(parities.number)
    _multiply(touching.starts, touching.columns, 1 - 2 * weights, np.zeros(errors.number, np.bool_), means)
    return (1 - means) / 2


@kernel
def _multiply(starts: Array, errors: Array, factors: Array, is_odd: Array, means: Array) -> None:
    """Multiply each mean by the factors of the errors that its list has an odd number of times."""
    for parity in range(len(means)):
        for k in range(starts[parity], starts[parity + 1]):
            is_odd[errors[k]] = not is_odd[errors[k]]
        for k in range(starts[parity], starts[parity + 1]):
            if is_odd[errors[k]]:
                means[parity] *= factors[errors[k]]
                is_odd[errors[k]] = False
