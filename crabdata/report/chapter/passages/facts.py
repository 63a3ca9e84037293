"""What a passage may ask of the results, in order to choose its words."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

from crabdata.report.blocks import Value
from crabdata.report.chapter.exhibits import Key, matching
from crabdata.report.chapter.values.quantity import Quantity
from crabdata.report.results import Results


@dataclass(frozen=True)
class Facts:
    results: Results
    values: Mapping[str, Quantity]
    exhibits: Sequence[Key]

    def has(self, *names: str) -> bool:
        """Whether each is there, and not withheld."""
        return all(self.value(name) is not None for name in names)

    def value(self, name: str) -> Value:
        return self.values[name].value if name in self.values else None

    def number(self, name: str) -> float:
        return self.values[name].number

    @property
    def has_both_tiers(self) -> bool:
        return self.has("bmsy", "assessment.tier5.ofl")

    def cite(self, *names: str) -> str:
        """In brackets, those of these tables and figures that the chapter has. Each is as "figure mmb"."""
        found = [name for name in names if matching(name.split()[0], name.split()[1], self.exhibits)]
        return f" ({'; '.join(f'{{{{ {name} }}}}' for name in found)})" if found else ""
