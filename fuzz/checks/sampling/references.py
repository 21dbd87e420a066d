"""Checks noise on the reference simulators: the graph simulator and stim's sampler, against the exact distribution.

Every sampler is judged by the exact distribution, so that must itself be checked. Here two independent samplers get
the same cases as any subject. If one of them differs from the exact distribution, that sampler is blamed. If both
do, the exact distribution is outvoted, and is blamed.
"""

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
from fuzz.subjects.text import SAMPLE, AcceptedCircuits, Reply, Shots
from graphsim.ops import Array
from graphsim.reader.circuit import read_circuit
from graphsim.register.shots import sample_shots

# For each sampler: the operations of one call, which take about 50 ms, and the fixed cost of a shot in operations.
_GRAPH_WORK = 600_000
_GRAPH_SHOT_OVERHEAD = 1000
_STIM_WORK = 20_000_000
_STIM_SHOT_OVERHEAD = 50
_OPERATIONS_PER_RUN = 20_000  # of the graph simulator: twenty times what starting a run costs

# The graph simulator has time for few shots, so errors are likely, and each experiment comes in several copies.
_PROBABILITIES = (0.5, 0.25, 0.75, 0.1)
_COPIES = 6
_SHOTS = 20_000

# Each early shard runs one case of a sampler's first pass. There are more such shards than cases.
_EARLY_SHARDS = 12
# An operation costs as much here as twenty do in lockstep, so most later shards skip this check.
_WORKLOAD = Workload(fixed=2000, period=3, period_from=_EARLY_SHARDS)

# The cases of that first pass, which a worker makes once for all its shards. Only the latest search is kept.
_first_pass_cache: dict[Search, list[SamplerCase]] = {}


def _sample_with_the_graph(circuit: stim.Circuit, shots: int, seed: int) -> Array:
    """Return packed shots. Starting a run of the simulator is expensive, so each run does several shots in a row."""
    # E(0) ends a chain of correlated errors, which the next shot must not continue.
    cleanup = stim.Circuit(f"E(0)\nR {' '.join(map(str, range(circuit.num_qubits)))}")
    one_shot = read_circuit(circuit + cleanup)
    shots_per_run = min(shots, max(1, _OPERATIONS_PER_RUN // len(one_shot.rows)))
    runs = math.ceil(shots / shots_per_run)
    one_run = replace(one_shot, rows=np.tile(one_shot.rows, (shots_per_run, 1)))
    records = np.array(list(sample_shots(one_run, runs, seed)), bool)
    bits = records.reshape(runs * shots_per_run, circuit.num_measurements)[:shots]
    return np.packbits(bits, axis=1, bitorder="little")


def _sample_with_stim(circuit: stim.Circuit, shots: int, seed: int) -> Array:
    return circuit.compile_sampler(seed=seed).sample(shots, bit_packed=True)


class _ReferenceSampler:
    """A reference simulator as a `TextSubject`, in the worker's own process."""

    declared: list[str] | None = None
    format = "stim"
    max_qubits = MAX_ACTIVE_QUBITS
    declares_max_qubits = True

    def __init__(
        self,
        name: str,
        sample: Callable[[stim.Circuit, int, int], Array],
        batching: Batching,
        references: ReferenceSimulators,
    ) -> None:
        self.name = name
        self.name_in_a_baseline = name
        self.timeout = references.timeout
        self._sample = sample
        self._speed = Speed(references.timeout, lambda: Waits(0.0, 0.0), batching)
        self._heartbeat = references.beat
        self.answered: defaultdict[str, AcceptedCircuits] = defaultdict(AcceptedCircuits)

    def speed(self, method: str) -> Speed:
        return self._speed

    def call(self, method: str, circuit: str, shots: int, seed: int, patience: Patience) -> Reply:
        self._heartbeat()
        parsed = stim.Circuit(circuit)
        try:
            packed = self._sample(parsed, shots, seed)
        except Exception as error:
            what = f"{type(error).__name__}: {error}"
            return Reply(failure=Difference(EXCEPTION, self.name, ["no exception"], [what], last_frames(error)))
        return Reply(Shots(packed, parsed.num_measurements))


class ReferenceNoise(Sampling):
    """The check on shots, with each case put to both reference samplers."""

    def __init__(self, references: ReferenceSimulators, search: Search) -> None:
        graph_batching = FixedBatching(_GRAPH_WORK, _GRAPH_SHOT_OVERHEAD)
        stim_batching = FixedBatching(_STIM_WORK, _STIM_SHOT_OVERHEAD)
        self._graph = _ReferenceSampler("graphsim", _sample_with_the_graph, graph_batching, references)
        self._stim = _ReferenceSampler("stim", _sample_with_stim, stim_batching, references)
        super().__init__(self._graph, SAMPLE, search)
        self.workload = _WORKLOAD
        # A pass on the reference simulators rests on lockstep, so the verdict expects nothing of this check.
        self.aim = Reach()
        self.required_qubits = 0
        self.instructions = 0

    @staticmethod
    def for_subject(subject: Subject, search: Search) -> "list[Sampling]":
        """Return the check for the reference simulators. Only the full profile has noise."""
        if isinstance(subject, ReferenceSimulators) and search.profile == "full":
            return [ReferenceNoise(subject, search)]
        return []

    def marked_as_measuring(self, case: SamplerCase) -> SamplerCase:
        """Leave the case unmarked: the graph simulator has time for too few shots to claim a precision."""
        return case

    def is_refusal(self, circuit: text.Circuit, message: str) -> bool:
        """Return False: the reference simulators must take the whole language."""
        return False

    def examine(self, case: SamplerCase, budget: Budget) -> Judgement:
        """Put the case to both samplers, and return the worse judgement."""
        graph_shots = self.batching.shots(case.shots, text.expanded_size(case.circuit))
        of_graph = trial.judge(self._graph, replace(case, shots=graph_shots), budget)
        of_stim = trial.judge(self._stim, case, budget)
        if isinstance(of_graph, Failed) and isinstance(of_stim, Failed):
            return _blaming_the_exact_distribution(of_stim)
        if isinstance(of_graph, Failed):
            return of_graph
        if isinstance(of_stim, Failed):
            return of_stim
        weaker = of_graph if isinstance(of_graph, NotJudged) else of_stim
        return replace(weaker, details=of_graph.details + of_stim.details)

    def cost(self, case: SamplerCase) -> Cost | None:
        """Return None, so that nothing is paced by the clock, and a run repeats exactly."""
        return None

    def first_pass(self) -> Iterator[SamplerCase]:
        """Yield nothing. Lockstep must come first, as it gives the better report on a wrong gate."""
        return iter(())

    def targeted_cases(self, turn: Turn) -> Iterator[SamplerCase]:
        """Yield a case of a sampler's first pass, every channel at one probability, and a case about single shots."""
        if turn.number < _EARLY_SHARDS:
            if self.search not in _first_pass_cache:
                _first_pass_cache.clear()
                _first_pass_cache[self.search] = list(super().first_pass())
            yield from _first_pass_cache[self.search][turn.number : turn.number + 1]
        probability = _PROBABILITIES[turn.number % len(_PROBABILITIES)]
        circuits = experiments.of_rates(self.search_language, probability)
        for pack in self.packs(circuit for circuit in circuits for _ in range(_COPIES)):
            yield from self.as_case(pack, _SHOTS, draw_seed(turn.rng))
        for case in self._varying_shots(_SHOTS, turn.rng):
            yield replace(case, looks_at_shots=True)

    def file_cases(self, file: CircuitFile, rng: Rng) -> FileCases[SamplerCase] | None:
        """Return None: lockstep runs a file on the reference simulators, with its noise drawn once."""
        return None


def _blaming_the_exact_distribution(failed: Failed) -> Failed:
    """Turn one sampler's failure into a failure of the exact distribution, under the name that signatures use."""
    difference = replace(
        failed.failure.difference,
        simulator=stored_names.EXACT_DISTRIBUTION,
        detail="the exact distribution is outvoted by graphsim, stim",
    )
    return replace(failed, failure=replace(failed.failure, difference=difference))
