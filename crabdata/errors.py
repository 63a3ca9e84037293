"""The one exception that users are meant to see."""


class InputError(ValueError):
    """Input that cannot be used. Each problem says where it is, what is wrong, and what to do."""

    def __init__(self, *problems: str) -> None:
        super().__init__(*problems)
        self.problems = problems

    def __str__(self) -> str:
        return "\n".join(self.problems)
