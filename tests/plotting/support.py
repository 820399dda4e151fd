"""Look at a figure as its reader would."""

from itertools import combinations

import numpy as np
import pytest
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.figure import Figure
from matplotlib.text import Text


def readable_texts(figure):
    """Return the texts that are really drawn. None may overlap another, or leave the page."""
    boxes = {}
    draw = Text.draw

    def record(self, renderer):
        if self.get_visible() and self.get_text().strip():
            draw(self, renderer)
            boxes[self] = Text.get_window_extent(self, renderer).padded(-0.25)

    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(Text, "draw", record)
        FigureCanvasAgg(figure).draw()
    paper = figure.bbox.padded(0.25)
    outside = [
        t for t, b in boxes.items() if not (paper.contains(*b.min) and paper.contains(*b.max))
    ]
    assert outside == []
    assert [(s, t) for s, t in combinations(boxes, 2) if boxes[s].overlaps(boxes[t])] == []
    return list(boxes)


def page(width, height):
    """Return axes like those that the report draws on."""
    return Figure((width, height), layout="constrained").subplots()


def words(texts):
    """Return each text on one line."""
    return [" ".join(text.get_text().split()) for text in texts]


def at_risk(ax):
    """Return each arm's row of the numbers at risk."""
    counts = [int(text.get_text()) for text in ax.texts if text.get_text().isdigit()]
    return np.reshape(counts, (2, -1)).tolist()
