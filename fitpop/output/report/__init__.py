"""The report to hand on."""
