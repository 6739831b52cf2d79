"""What a user writes: random forms, events and chance constraints. Nothing here solves."""
