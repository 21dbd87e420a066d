"""A small graph state as an SVG picture, in the manner of the paper's Figure 1(b)."""

import math

MAX_DRAWN = 64  # more vertices cannot be told apart on a screen


def draw(vops: list[str], edges: list[list[int]]) -> str:
    """Return SVG text with the vertices on a circle, each labelled with its VOP."""
    radius = max(70, 13 * len(vops))
    centre = radius + 110

    def place(vertex: int, distance: float = radius) -> tuple[float, float]:
        angle = 2 * math.pi * (vertex - 0.5) / len(vops)
        return round(centre + distance * math.sin(angle), 1), round(centre - distance * math.cos(angle), 1)

    shapes = ['<rect width="100%" height="100%" fill="white"/>']
    shapes += ['<path d="M{} {}L{} {}" stroke="black"/>'.format(*place(a), *place(b)) for a, b in edges]
    for vertex, vop in enumerate(vops):
        (x, y), (label_x, label_y) = place(vertex), place(vertex, radius + 28)
        side = "middle" if abs(label_x - centre) < 8 else "start" if label_x > centre else "end"
        shapes += [
            f'<circle cx="{x}" cy="{y}" r="15" fill="white" stroke="black"/>',
            f'<text x="{x}" y="{y}" dy=".35em" text-anchor="middle">{vertex}</text>',
            f'<text x="{label_x}" y="{label_y}" dy=".35em" text-anchor="{side}" fill="#1d4ed8">{vop}</text>',
        ]
    size = f'width="{2 * centre}" height="{2 * centre}" font-family="sans-serif" font-size="13"'
    return "\n".join([f'<svg xmlns="http://www.w3.org/2000/svg" {size}>', *shapes, "</svg>\n"])
