"""The stepper, and locating events, for any curve given by equations."""
