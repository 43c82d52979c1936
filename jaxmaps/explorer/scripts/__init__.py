"""Calls of the library, which the server can both make and write as Python.

Each is stated once, as one of the `terms`, so that a script gives the numbers of the page.
`writing` has the source of a term, and `files` puts a script together. The server never runs one.
"""
