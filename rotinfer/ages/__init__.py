"""Dating stars and groups from a calibration, and predicting their periods."""
