"""The transformer that transformer-campaign is about. An edit here makes it another one."""

OPERANDS = {"H": 1, "X": 1, "S": 1, "SQRT_X_DAG": 1, "CX": 2, "M": 1}


def operations(circuit):
    """Yield (name with its arguments, targets). An unknown instruction is a KeyError."""
    for head, *targets in map(str.split, circuit.splitlines()):
        name = head.partition("(")[0]
        if name in ("REPEAT", "MPP"):
            raise NotImplementedError(f"{name} is not supported")
        size = OPERANDS[name]
        if any("[" in target for target in targets):
            raise NotImplementedError("feedback is not supported")
        for k in range(0, len(targets), size):
            yield head, targets[k : k + size]


class Sound:
    """Cancels neighbouring equal gates, and then spells SQRT_X_DAG with other gates."""

    self_inverse = ("H", "X", "CX")
    spellings = {"SQRT_X_DAG": ("H", "S_DAG", "H")}

    def transform(self, circuit):
        kept = []
        for head, targets in operations(circuit):
            if head in self.self_inverse and kept[-1:] == [(head, targets)]:
                kept.pop()
            else:
                kept.append((head, targets))
        lines = [" ".join([name, *targets]) for head, targets in kept for name in self.spellings.get(head, [head])]
        return "\n".join(lines)


class TwoBugs(Sound):
    """Takes S for its own inverse, and spells SQRT_X_DAG as SQRT_X."""

    self_inverse = ("H", "X", "CX", "S")
    spellings = {"SQRT_X_DAG": ("H", "S", "H")}
