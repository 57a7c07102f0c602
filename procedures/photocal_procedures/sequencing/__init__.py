"""Steps that measure nothing: waits and prompts."""
