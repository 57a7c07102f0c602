"""The simulated bench on loopback sockets."""

__all__: list[str] = []
