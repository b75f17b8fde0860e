"""Process noise and counting error together, by a Kalman filter on logs."""
