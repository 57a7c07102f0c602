"""What procedures may ask of an instrument, whatever its make, and the limits of each role."""
