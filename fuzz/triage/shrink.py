"""Shrinking. Each pass proposes simpler cases, and any that still fails becomes the current one."""

import itertools
import time
from collections.abc import Callable, Iterable, Iterator
from dataclasses import replace

import numpy as np

from fuzz.adapters.abilities import OUR_ABILITIES
from fuzz.adapters.lowering import Lowering
from fuzz.engine.case import Case
from fuzz.generation import probes
from graphsim import ops
from graphsim.ops import ARITY, CODE, KIND, Array, Stream

_SHORT = 40  # passes that try many things for each row wait until the stream is this short
_RANDOM_TRIES = 400


class _OutOfTime(Exception):
    pass


def _complexity(case: Case) -> tuple[int, ...]:
    stream = case.stream
    products = stream.rows[stream.codes == ops.MPP, ops.B].sum()
    # Z is the plainest basis, and a gate's code is its place in a list that starts with the plainest.
    names = np.where(KIND[stream.codes] > ops.GATE2, 10 * KIND[stream.codes] - ops.BASIS[stream.codes], stream.codes)
    return case.size, case.num_qubits, len(stream), case.block, products, names.sum(), stream.qubits().sum()


class Shrinker:
    """`fails` gives the case as it failed, perhaps cut short or with another seed; or None."""

    def __init__(self, case: Case, fails: Callable[[Case], Case | None], lowering: Lowering, stop_at: float) -> None:
        self.case, self.fails, self.lowering, self.stop_at = case, fails, lowering, stop_at
        self._passing: set[int] = set()

    def attempt(self, case: Case) -> bool:
        if time.monotonic() > self.stop_at:
            raise _OutOfTime
        case = case.with_stream(self.lowering.lower(case.stream)[0]) if not case.block else case
        key = hash((case.num_qubits, case.block, case.seed, case.stream.rows.tobytes(), case.stream.terms.tobytes()))
        if key in self._passing or _complexity(case) >= _complexity(self.case):
            return False
        if (failed := self.fails(case)) is None:
            self._passing.add(key)
            return False
        self.case = failed
        return True

    def attempt_stream(self, stream: Stream) -> bool:
        return self.attempt(self.case.with_stream(stream))

    def attempt_any(self, streams: Iterable[Stream]) -> bool:
        return any(map(self.attempt_stream, streams))

    @property
    def stream(self) -> Stream:
        return self.case.stream

    def run(self, passes: Iterable[Callable[["Shrinker"], object]]) -> bool:
        """True if it got to where no pass helps; False if time ran out."""
        self._passing.clear()
        try:
            while True:
                before = self.case
                for shrink in passes:
                    shrink(self)
                if self.case is before:
                    return True
        except _OutOfTime:
            return False

    def least(self, low: int, high: int, build: Callable[[int], Case]) -> None:
        """Bisect for the least value in low…high that fails. `high` does."""
        while low < high:
            middle = (low + high) // 2
            low, high = (low, middle) if self.attempt(build(middle)) else (middle + 1, high)


def shortest_prefix(s: Shrinker) -> None:
    case = s.case
    s.least(0, len(case.stream), lambda length: case.with_stream(case.stream[:length]))


def drop_kinds(s: Shrinker) -> None:
    for code in np.unique(s.stream.codes)[::-1] if len(s.stream) > 8 else ():
        s.attempt_stream(s.stream[s.stream.codes != code])


def one_lineage(s: Shrinker) -> None:
    """Without copies: only the operations that made the last state."""
    current: list[int] = []
    spare = None
    for index, code in enumerate(s.stream.codes.tolist() if ops.COPY in s.stream.codes else ()):
        if code == ops.COPY:
            spare = list(current)
        elif code != ops.SWITCH:
            current.append(index)
        elif spare is not None:
            current, spare = spare, current
    if spare is not None:
        s.attempt_stream(s.stream[np.array(current, int)])


def drop_qubits(s: Shrinker) -> None:
    qubits = s.stream.qubits()
    chunk = len(qubits) // 2
    while chunk:
        for start in range(0, len(qubits), chunk):
            rows, dropped = s.stream.rows, qubits[start : start + chunk]
            named = np.isin(rows[:, ops.A : ops.B + 1], dropped) & (ARITY[rows[:, ops.OP], None] > [0, 1])
            s.attempt_stream(s.stream[~named.any(1)])
        chunk = chunk // 2 if chunk * 16 > len(qubits) else 0


def drop_rows(s: Shrinker) -> None:
    chunk = max(1, len(s.stream) // 2)
    while chunk:
        end = len(s.stream)
        while end > 0:
            s.attempt_stream(s.stream[np.r_[0 : max(0, end - chunk), end : len(s.stream)]])
            end = min(end - chunk, len(s.stream))
        chunk = min(chunk // 2, max(1, len(s.stream) // 2))


def fewer_qubits(s: Shrinker) -> None:
    def moved(case: Case, new: Array, num_qubits: int = 0) -> Case:
        stream = case.stream.relabel(case.stream.qubits(), new)
        return replace(case, stream=stream, num_qubits=max(num_qubits, int(new.max(initial=0)) + 1))

    if s.case.block:
        case = s.case
        if not s.attempt(replace(case, block=0, num_qubits=case.block)):
            s.least(case.block, case.num_qubits, lambda n: replace(case, num_qubits=n))
        return
    case, used = s.case, s.stream.qubits()
    packed = np.arange(len(used))
    if s.attempt(moved(case, packed)) or case.num_qubits <= max(1, len(used)):
        return
    # It may need only the distances between its qubits.
    if len(used) and s.attempt(moved(case, used - used[0])):
        return
    # The fault needs a high index, or a wide register. Keep the top k qubits high, and lower them together.
    for k in range(min(len(used), 4) + 1):
        low = len(used) - k
        kept = np.append(packed[:low], used[low:])
        if s.attempt(moved(case, kept, case.num_qubits)) or (kept == used).all():
            break
    case, used = s.case, s.stream.qubits()
    for edge in (edge + offset for edge in (2**bits for bits in range(3, 21)) for offset in (-1, 0, 1)):
        top = np.append(used[:-1], edge - 1)
        if edge >= case.num_qubits or not len(used) or (len(used) > 1 and used[-2] >= edge - 1):
            continue
        if s.attempt(moved(case, top)) or (used[-1] < edge and s.attempt(moved(case, used, edge))):
            break
    case, used = s.case, s.stream.qubits()
    s.least(int(used.max(initial=0)) + 1, case.num_qubits, lambda n: replace(case, num_qubits=n))
    for k in range(len(used) if len(used) <= 8 else 0):
        case, used = s.case, s.stream.qubits()
        if k < len(used):
            floor = int(used[k - 1]) + 1 if k else 0
            place = lambda q, c=case, u=used, k=k: moved(c, np.r_[u[:k], q, u[k + 1 :]], c.num_qubits)  # noqa: E731
            if not s.attempt(place(floor)):
                s.least(floor, int(used[k]), place)


def _edited(stream: Stream, index: int, row: Iterable[int]) -> Stream:
    rows = stream.rows.copy()
    rows[index] = tuple(row)
    return Stream(rows, stream.terms)


def _without(stream: Stream, *indices: int) -> Stream:
    return Stream(np.delete(stream.rows, indices, axis=0), stream.terms)


def _while_short(edits: Callable[[Shrinker, Stream], Iterator[Stream]]) -> Callable[[Shrinker], None]:
    def shrink(s: Shrinker) -> None:
        while len(s.stream) <= _SHORT and s.attempt_any(edits(s, s.stream)):
            pass

    return shrink


@_while_short
def drop_pairs(_s: Shrinker, stream: Stream) -> Iterator[Stream]:
    for i, j in itertools.combinations(range(len(stream)), 2):
        if j - i <= 6 or stream.codes[i] == stream.codes[j]:
            yield _without(stream, i, j)


@_while_short
def merge_qubits(s: Shrinker, stream: Stream) -> Iterator[Stream]:
    used = stream.qubits()
    for keep, drop in itertools.combinations(used[:8], 2) if ops.MPP not in stream.codes and not s.case.block else ():
        merged = stream.relabel(used, np.where(used == drop, keep, used))
        yield merged[(ARITY[merged.codes] < 2) | (merged.rows[:, ops.A] != merged.rows[:, ops.B])]


@_while_short
def plainer_rows(s: Shrinker, stream: Stream) -> Iterator[Stream]:
    """Two gates on a qubit as one; a plainer name; a product with a factor less."""
    ones = sorted(code for code in s.lowering.codes if KIND[code] == ops.GATE1 and code < len(ops.ONE_QUBIT_GATES))
    for i, (code, a, b, _) in enumerate(stream.rows.tolist()):
        if KIND[code] == ops.GATE1:
            later = [j for j in range(i + 1, len(stream)) if a in stream[j : j + 1].qubits()]
            if later and KIND[stream.codes[later[0]]] == ops.GATE1:
                yield from (_without(_edited(stream, i, (one, a, 0, 0)), later[0]) for one in ones)
        if code == ops.MPP:
            terms = stream.product(i)
            for k in range(len(terms)) if len(terms) > 1 else ():
                longer = Stream(stream.rows, np.append(stream.terms, np.delete(terms, k)))
                yield _edited(longer, i, (code, len(stream.terms), b - 1, 0))
            yield _edited(stream, i, (CODE["MX"] + (terms[0] & 3), terms[0] >> 2, 0, 0))
        elif KIND[code] != ops.CONTROL:
            names = (
                ("H", "S", "X") if KIND[code] == ops.GATE1 else ("CZ", "CX") if ARITY[code] == 2 else ("M", "MX", "MY")
            )
            for plain in (CODE[name] for name in names if CODE[name] in s.lowering.codes):
                yield _edited(stream, i, (plain, a, b * (ARITY[plain] == 2), 0))
                if ARITY[plain] == 2:
                    yield _edited(stream, i, (plain, b, a, 0))


def probe_afresh(s: Shrinker) -> None:
    """A probe fits one state, so nothing before it can be removed. Shrink with a new probe for each candidate."""
    if s.lowering.abilities.stabilizers or s.case.size <= 3 or len(s.stream.qubits()) > 70:
        return

    def probed(case: Case) -> Case:
        return case.with_stream(probes.with_undoing(case.stream, case.stream.qubits(), s.lowering)[0])

    failures = []

    def fails(case: Case) -> Case | None:
        if (failed := s.fails(probed(case))) is None:
            return None
        failures.append(failed)
        return replace(case, seed=failed.seed)

    Shrinker(s.case, fails, s.lowering, s.stop_at).run((shortest_prefix, drop_rows, plainer_rows, fewer_qubits))
    if failures:
        rival = Shrinker(failures[-1], s.fails, s.lowering, s.stop_at)
        rival.run((drop_rows, drop_pairs, plainer_rows))
        s.case = min(s.case, rival.case, key=_complexity)


def shorter_at_random(s: Shrinker) -> None:
    """Another circuit of the same operations may show the fault sooner than any part of this one."""
    used, rng = s.stream.qubits(), np.random.default_rng(0)
    present = s.stream.codes[ARITY[s.stream.codes] > 0]
    if not 4 < s.case.size <= 14 or s.case.block or len(present) < s.case.size or len(used) > 4:
        return
    ones = [code for code in s.lowering.codes if KIND[code] == ops.GATE1] or present
    for _ in range(_RANDOM_TRIES // (4 if s.lowering.abilities is OUR_ABILITIES else 1)):
        length = int(rng.integers(max(1, min(3, s.case.size - 1)), s.case.size)) if s.case.size > 1 else 0
        codes = np.where(rng.random(length) < 0.3, rng.choice(ones, length), rng.choice(present, length))
        codes[-1:] = present[-1]
        m = int(rng.integers(ARITY[codes].max(initial=1), len(used) + 1))
        a = rng.integers(m, size=length)
        b = used[-m:][(a + rng.integers(1, max(m, 2), size=length)) % m] * (ARITY[codes] == 2)
        s.attempt_stream(Stream.from_columns(codes, used[-m:][a], b))


DELETIONS = (shortest_prefix, one_lineage, drop_kinds, drop_qubits, fewer_qubits, drop_rows)
CHEAP_PASSES = (*DELETIONS, drop_pairs)
ALL_PASSES = (*DELETIONS[:2], probe_afresh, *DELETIONS[2:], merge_qubits, plainer_rows, drop_pairs, shorter_at_random)
