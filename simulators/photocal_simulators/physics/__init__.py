"""What happens on the bench, computed forwards from the truth."""

__all__: list[str] = []
