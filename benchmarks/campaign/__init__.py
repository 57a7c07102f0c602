"""What docs/reliability.md states. The tests run a small, seeded slice of each part."""
