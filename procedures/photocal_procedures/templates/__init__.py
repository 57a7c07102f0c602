"""One folder per template, holding its bench.toml, sequence.toml and world.toml."""
