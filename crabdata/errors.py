"""The one exception that users are meant to see, and the wording of its lists."""

from collections.abc import Iterable


class InputError(ValueError):
    """Input that cannot be used. Each problem says where it is, what is wrong, and what to do."""

    def __init__(self, *problems: str) -> None:
        super().__init__(*problems)
        self.problems = problems

    def __str__(self) -> str:
        return "\n".join(self.problems)


def listed(names: Iterable[object], most: int = 6) -> str:
    words = [str(name) for name in names]
    return ", ".join(words[:most]) + (f" and {len(words) - most:,} more" if len(words) > most else "")
