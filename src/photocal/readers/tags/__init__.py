"""Time-tag files, read block by block as int64 picoseconds. `channel.read_channel` is the way in."""
