"""Starts a command's outputs from what it works on."""

from collections.abc import Mapping
from dataclasses import asdict

from crabdata.model.management import BESIDE_THE_OFL
from crabdata.outputs.bundle import Outputs
from crabdata.outputs.doubts import Doubts
from crabdata.outputs.manifest import json_bytes, sha256
from crabdata.outputs.steps import described
from crabdata.stock.subject import ModelSubject, Subject

_NOT_OF_A_FIT = ("last_year_ofl", "abc_share", "gmacs_projection", *BESIDE_THE_OFL)
_UNUSED_SETTINGS = {
    "diagnose": _NOT_OF_A_FIT,
    "sample": _NOT_OF_A_FIT,
    "project": ("last_year_ofl", "fallback", "per_recruit"),
    "bridge": (),
}


def outputs_for(command: str, subject: Subject, will_fit: bool = False) -> Outputs:
    """With no results yet, but with a manifest that knows what went in.

    Whether the version of GMACS matters is judged after the fit, if there will be one.
    """
    outputs = Outputs(command)
    outputs.stock, outputs.model, outputs.basis = subject.name, subject.model, dict(subject.tables)
    outputs.source = subject.folder
    if stock := subject.stock:
        outputs.scenario, outputs.description = stock.scenario, stock.description
        chosen = stock.scenario.split("+") if stock.scenario else []
        outputs.scenario_description = " ".join(stock.scenarios[name].description for name in chosen).strip()
        outputs.settings = {
            "scenario": stock.scenario,
            **stock.model_dump(mode="json", exclude={"scenarios", "history"}),
        }
        outputs.doubts = Doubts(reasons=stock.accepted_doubts)
        outputs.has_vessel_records = not all(source.is_public for source in stock.inputs.values())
    if isinstance(subject, ModelSubject) and not subject.evaluated_at:
        outputs.model_sha256 = digest_for("project", subject)
    if subject.overrides:
        outputs.settings["overrides"] = asdict(subject.overrides)
    for path in subject.paths:
        outputs.add_input(path)
    outputs.add_ledger(subject.inputs.ledger)
    if subject.history:
        outputs.add_history(subject.history)
    if isinstance(subject, ModelSubject) and subject.open_versions and not will_fit:
        outputs.add_doubts(subject.open_versions.unanswered())
    return outputs


def digest_for(command: str, subject: ModelSubject) -> str:
    """Of all that the results of this command rest on: the input tables, and the settings that it uses."""
    model, unused = subject.model, _UNUSED_SETTINGS[command]
    usual, rule = (
        {key: kind.model_fields[key].default for key in unused if key in kind.model_fields}
        for kind in (type(model), type(model.ofl))
    )
    if subject.stock is None and command != "project":  # --units changes no figure but the state's TAC.
        usual |= {"biomass_unit": "", "numbers_unit": ""}
    model = model.model_copy(update=usual | {"ofl": model.ofl.model_copy(update=rule)})
    return sha256(json_bytes([*map(described, [model, list(subject.tables), *subject.tables.values()])]))


def gathered(command: str, members: Mapping[str, Outputs]) -> Outputs:
    """Empty outputs that rest on all these, and are as confidential as any of them."""
    # Not their settings, which may list vessels. The hash of each stock.toml stands for those.
    outputs = Outputs(command, {"fits": {label: each.scenario for label, each in members.items()}})
    for label, each in members.items():
        outputs.inputs |= each.inputs
        outputs.simulated |= each.simulated
        outputs.has_vessel_inputs |= each.thin_cells() != set()
        outputs.add_notes(note.under(label) for note in each.notes if note.is_public)
        outputs.add_doubts(doubt.under(label) for doubt in each.doubts.open)
        outputs.has_vessel_records |= any(not doubt.is_public for doubt in each.doubts.open)
    return outputs
