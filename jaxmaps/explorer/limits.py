"""What a page may ask of the server."""

from jaxmaps.equations.limits import MOST_CHARACTERS as MOST_CHARACTERS

MOST_FILE_BYTES = 20 * 10**6
# Two files in base 64, and the view.
MOST_REQUEST_BYTES = 56 * 10**6
MOST_TABS = 16
# In one tab, running or waiting.
MOST_JOBS = 64
MOST_STEPS = 10**6
MOST_SLIDERS = 200
MOST_SEARCHES = 32
# For boundaries. It is the limit of a portrait, which is too slow to import at the start.
MOST_COMPONENTS = 200
MOST_MARKS = 1000
# Of a fit's bootstrap.
MOST_ESTIMATES = 10**4
# Of a fit: the choices in a list about its file, and the steps of its forecast.
MOST_CHOICES = 1000
MOST_STEPS_AHEAD = 1000
