"""From a user's file to a fit of the map on the page.

`counts` reads the file, and `questions` turns what is ambiguous into lists. `design` makes the call
of `fit`, in the unit that `units` allows, and `script` writes it as Python. `report` has the
results as the page shows them, and `wording` puts the page's controls in the library's advice.
"""
