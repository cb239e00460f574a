"""Fast model-based diagnosis (Hashemi et al. 2018) across a string, and the faults that the paper lacks."""
