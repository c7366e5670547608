"""All text, charts and output files. A report reads a result through its `ResultView`."""
