"""From data to a model: implied vol, smiles, GARCH, filters, Hurst and calibration."""
