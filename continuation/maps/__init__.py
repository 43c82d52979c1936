"""A user's function made ready: its model, states, parameters, recording and derivatives."""
