"""The journal and the HDF5 file of a session."""

__all__: list[str] = []
