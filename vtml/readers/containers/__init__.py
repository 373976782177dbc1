"""Step 1: from bytes to sheets of cells, whatever they hold."""
