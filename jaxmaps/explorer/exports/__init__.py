"""A view as a figure, a table or a script.

`plane` and `point` list the library's calls once, as terms. The server makes those calls for a
figure or a table, and `script` writes them out.
"""
