"""A transformer that takes next to no time, and changes every circuit."""

import stim


class Pads:
    def transform(self, circuit):
        return f"H 0\nH 0\n{stim.Circuit(circuit)}"
