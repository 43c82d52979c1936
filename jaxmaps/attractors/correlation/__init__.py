"""The correlation dimension: points, their pairs at each scale, and a range of scales."""
