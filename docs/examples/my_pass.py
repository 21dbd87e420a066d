"""A peephole optimiser with one wrong rule. It is its own adapter. See docs/transformers.md."""

SELF_INVERSE = ("H", "X", "CX", "S")


class CancelPairs:
    gates = ("H", "X", "S", "CX", "M", "R")

    def transform(self, circuit):
        kept = []
        for name, *targets in map(str.split, circuit.splitlines()):
            size = 2 if name == "CX" else 1
            for start in range(0, len(targets), size):
                operation = " ".join([name, *targets[start : start + size]])
                if name in SELF_INVERSE and kept[-1:] == [operation]:
                    kept.pop()
                else:
                    kept.append(operation)
        return "\n".join(kept)
