"""Standards whose figures stand outside the bench file: in a DCC, or in a shared equipment file."""
