"""From observations to distributions."""
