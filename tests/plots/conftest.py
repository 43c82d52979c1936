import matplotlib.pyplot as plt
import numpy as np
import pytest
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.figure import Figure


@pytest.fixture
def ax():
    yield Figure(figsize=(5, 4), dpi=60, layout="constrained").subplots()
    plt.close("all")


@pytest.fixture
def colours_at():
    """`colours_at(ax, (x, y), ...)` renders the figure and reads its colour at those data."""

    def read(ax, *places):
        canvas = FigureCanvasAgg(ax.figure)
        canvas.draw()
        pixels = np.asarray(canvas.buffer_rgba())[::-1]
        spots = ax.transData.transform(np.reshape(places, (-1, 2))).astype(int)
        return ["#{:02x}{:02x}{:02x}".format(*pixels[y, x]) for x, y in spots]

    return read


@pytest.fixture
def key_of():
    """`key_of(ax)` lists the lines of the legend."""
    return lambda ax: [text.get_text() for text in ax.get_legend().get_texts()]
