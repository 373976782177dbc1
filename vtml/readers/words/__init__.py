"""What text says, for all three steps: names of quantities in each language, units and numbers."""
