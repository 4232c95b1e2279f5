"""Functions of rates by age, which serve for raw values and for draws alike."""
