"""All code that inspects jaxprs, or leans on parts of JAX and XLA that are not stable.

Each function that the rest of the project calls has a fallback, logged, in case JAX changes.
"""
