"""What the kinds of curve of a map share: an orbit by multiple shooting, and its multipliers."""
