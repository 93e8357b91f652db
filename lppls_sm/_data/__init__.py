"""Files, prices, formulas, the time axis and the saved format. Nothing here fits a model."""
