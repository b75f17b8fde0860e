"""Joint fits: some parameters are shared by all series, and the rest are each series' own."""
