"""The paper's algorithm: VOPs, adjacency rows, gates and measurements, as compiled kernels."""
