"""Step 3: from columns to a Recording: units, clocks, channels, phases and marks."""
