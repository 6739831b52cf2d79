"""Running notebooks: one at a time, as the whole study, or over a grid of parameters."""
