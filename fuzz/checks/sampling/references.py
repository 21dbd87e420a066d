"""Noise on our own three: the law, the graph simulator shot by shot, and stim's sampler."""

import math
from collections import defaultdict
from collections.abc import Callable, Iterator
from dataclasses import replace

import numpy as np
import stim

from fuzz.checks.sampling import trial
from fuzz.checks.sampling.check import Sampling
from fuzz.checks.sampling.failure import SamplerCase
from fuzz.circuits import text
from fuzz.circuits.streams.building import draw_seed
from fuzz.circuits.streams.case import MAX_ACTIVE_QUBITS
from fuzz.circuits.streams.plans import Rng
from fuzz.circuits.text import experiments
from fuzz.core import stored_names
from fuzz.core.batching import Batching, FixedBatching
from fuzz.core.budget import Budget, Patience
from fuzz.core.check import FileCases
from fuzz.core.errors import last_frames
from fuzz.core.failure import EXCEPTION, Difference
from fuzz.core.judgement import Failed, Judgement, NotJudged
from fuzz.core.ledger import Reach
from fuzz.core.settings import CircuitFile, Search
from fuzz.core.speed import Cost, Speed, Waits
from fuzz.core.turn import Turn, Workload
from fuzz.subjects.base import ReferenceSimulators, Subject
from fuzz.subjects.text import SAMPLE, Answered, Reply, Shots
from graphsim.ops import Array
from graphsim.reader.circuit import read_circuit
from graphsim.register.shots import sample_shots

# The work of one call, in operations, and what a shot costs besides those. Each is about 50 ms.
_GRAPH_WORK, _GRAPH_OVERHEAD = 600_000, 1000
_OPERATIONS_PER_RUN = 20_000  # twenty times what starting one costs
_STIM_WORK, _STIM_OVERHEAD = 20_000_000, 50
_PROBABILITIES = (0.5, 0.25, 0.75, 0.1)  # large, as the graph simulator has time for few shots
_SHARDS_FOR_EACH_FORM = 12  # more than a sampler's first pass has cases
# An operation costs as much here as twenty do in lockstep. So once each form has had its turn, most shards skip this.
_WORKLOAD = Workload(fixed=2000, period=3, period_from=_SHARDS_FOR_EACH_FORM)
_FORMS: dict[Search, list[SamplerCase]] = {}  # that first pass, which a worker makes once for all its shards
_COPIES, _RATE_SHOTS = 6, 20_000


def _by_the_graph(circuit: stim.Circuit, shots: int, seed: int) -> Array:
    """Sample several shots in each run of the simulator, one after the other, since starting a run is dear."""
    # E(0) ends a chain of correlated errors, which the next shot must not continue.
    one = read_circuit(circuit + stim.Circuit(f"E(0)\nR {' '.join(map(str, range(circuit.num_qubits)))}"))
    together = min(shots, max(1, _OPERATIONS_PER_RUN // len(one.rows)))
    runs = math.ceil(shots / together)
    records = sample_shots(replace(one, rows=np.tile(one.rows, (together, 1))), runs, seed)
    bits = np.array(list(records), bool).reshape(runs * together, circuit.num_measurements)[:shots]
    return np.packbits(bits, axis=1, bitorder="little")


def _by_stim(circuit: stim.Circuit, shots: int, seed: int) -> Array:
    return circuit.compile_sampler(seed=seed).sample(shots, bit_packed=True)


class _OwnSampler:
    """A `TextSubject` in the worker's own process."""

    declared: list[str] | None = None
    max_qubits = MAX_ACTIVE_QUBITS
    declares_max_qubits = True

    def __init__(
        self,
        name: str,
        sample: Callable[[stim.Circuit, int, int], Array],
        batching: Batching,
        ours: ReferenceSimulators,
    ) -> None:
        self.name = self.name_in_a_baseline = name
        self.timeout = ours.timeout
        self._sample = sample
        self._speed = Speed(ours.timeout, lambda: Waits(0.0, 0.0), batching)
        self._beat = ours.beat
        self.answered: defaultdict[str, Answered] = defaultdict(Answered)

    def speed(self, method: str) -> Speed:
        return self._speed

    def call(self, method: str, circuit: str, shots: int, seed: int, patience: Patience) -> Reply:
        self._beat()
        parsed = stim.Circuit(circuit)
        try:
            packed = self._sample(parsed, shots, seed)
        except Exception as error:
            what = f"{type(error).__name__}: {error}"
            return Reply(failure=Difference(EXCEPTION, self.name, ["no exception"], [what], last_frames(error)))
        return Reply(Shots(packed, parsed.num_measurements))


class ReferenceNoise(Sampling):
    """Both samplers are held to the law. If both differ from it, the law is blamed."""

    def __init__(self, ours: ReferenceSimulators, search: Search) -> None:
        graph = _OwnSampler("graphsim", _by_the_graph, FixedBatching(_GRAPH_WORK, _GRAPH_OVERHEAD), ours)
        super().__init__(graph, SAMPLE, search)
        self._samplers = graph, _OwnSampler("stim", _by_stim, FixedBatching(_STIM_WORK, _STIM_OVERHEAD), ours)
        self.workload = _WORKLOAD
        # Lockstep is what a pass on the in-process simulators rests on.
        self.aim, self.required_qubits, self.instructions = Reach(), 0, 0

    @staticmethod
    def for_subject(subject: Subject, search: Search) -> "list[Sampling]":
        """Return the check for our own three. The paper's method has no noise."""
        return (
            [ReferenceNoise(subject, search)]
            if isinstance(subject, ReferenceSimulators) and search.profile == "full"
            else []
        )

    def measuring(self, case: SamplerCase) -> SamplerCase:
        """Claim no precision: the graph simulator has time for too few shots."""
        return case

    def is_refusal(self, circuit: text.Circuit, message: str) -> bool:
        """Say no: our own simulators must take the whole language."""
        return False

    def examine(self, case: SamplerCase, budget: Budget) -> Judgement:
        """Put the case to both samplers."""
        graph, frames = self._samplers
        first = trial.judge(graph, self._affordable(case), budget)
        second = trial.judge(frames, case, budget)
        if isinstance(first, Failed) and isinstance(second, Failed):
            outvoted = replace(
                second.failure.difference,
                simulator=stored_names.EXACT_DISTRIBUTION,
                detail="outvoted by graphsim, stim",
            )
            return replace(second, failure=replace(second.failure, difference=outvoted))
        if isinstance(first, Failed) or isinstance(second, Failed):
            return first if isinstance(first, Failed) else second
        weaker = first if isinstance(first, NotJudged) else second
        return replace(weaker, details=first.details + second.details)

    def cost(self, case: SamplerCase) -> Cost | None:
        """Pace nothing by the clock, so that a run repeats exactly."""
        return None

    def _affordable(self, case: SamplerCase) -> SamplerCase:
        return replace(case, shots=self.batching.shots(case.shots, text.expanded_size(case.circuit)))

    def first_pass(self) -> Iterator[SamplerCase]:
        """Yield nothing. Lockstep must come first, as it gives the better report on a wrong gate."""
        return iter(())

    def aimed(self, turn: Turn) -> Iterator[SamplerCase]:
        """Yield a part of a sampler's first pass, every channel at one chance, and a case about single shots."""
        if turn.number < _SHARDS_FOR_EACH_FORM:
            if self.search not in _FORMS:
                _FORMS.clear()
                _FORMS[self.search] = list(super().first_pass())
            yield from _FORMS[self.search][turn.number : turn.number + 1]
        circuits = experiments.of_rates(self.searched, _PROBABILITIES[turn.number % len(_PROBABILITIES)])
        for pack in self.packs(circuit for circuit in circuits for _ in range(_COPIES)):
            yield from self.case(pack, _RATE_SHOTS, draw_seed(turn.rng))
        yield from (replace(case, looks_at_shots=True) for case in self._for_each_shot(_RATE_SHOTS, turn.rng))

    def file_cases(self, file: CircuitFile, rng: Rng) -> FileCases[SamplerCase] | None:
        """Return nothing: lockstep runs a file on all three, with its noise drawn once."""
        return None
