"""The model as fitted to stars of known age, and the table of periods that it predicts."""
