"""What every layer shares: the map and its states, Newton, linear algebra, statuses and files."""
