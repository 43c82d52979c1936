"""Reading series from files."""

__all__: list[str] = []
