"""The recommended forecast: an ensemble of filters and growth laws, and its calibration."""
