"""The simulated files that come with the package, for someone with no data at hand."""

from pathlib import Path

COUNTS = Path(__file__).with_name("simulated_counts.csv")
STOCK = Path(__file__).with_name("simulated_stock.csv")
