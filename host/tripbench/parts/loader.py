"""From a part number, a board file or a part file to a `Target`."""

import os
from collections.abc import Mapping
from pathlib import Path

from tripbench.errors import InputError
from tripbench.parts.amount import Amount
from tripbench.parts.behaviour import build_behaviour
from tripbench.parts.board import FIELD_NAMES, SETTINGS, build_board, cell_count
from tripbench.parts.catalogue import find_part
from tripbench.parts.conditions import Vocabulary
from tripbench.parts.document import read_document
from tripbench.parts.expression import Scope
from tripbench.parts.options import Given, choose_variant, constants, settle_options, written
from tripbench.parts.schema import BoardFile
from tripbench.parts.supply import evaluate_ratings, rest_level
from tripbench.parts.symbols import rekey
from tripbench.parts.target import Output, Target
from tripbench.parts.windows import evaluate_windows, ruled_out


def load(target: str | os.PathLike[str], options: Mapping[str, str] | None = None) -> Target:
    path, variant, given = Path(target), None, {}
    document = read_document(path) if path.is_file() else None
    if isinstance(document, BoardFile):
        given = {k: getattr(document, k) for k in SETTINGS if getattr(document, k) is not None}
        given |= document.options
        target, path = document.part, path.parent / document.part
        document = read_document(path) if path.is_file() else None
    part, variant = (document, None) if document else find_part(str(target))
    names = [*part.options, *SETTINGS, *FIELD_NAMES]
    given = ({"fets": part.fets} if part.fets else {}) | rekey(given, names, "option")
    given |= rekey(options or {}, names, "option")
    settings = {FIELD_NAMES.get(k, k): Given(written(v), k) for k, v in given.items()}
    variant = choose_variant(part.name, list(part.variants), given.get("variant", variant))
    cells = cell_count(part, settings.get("cells"))
    chosen = settle_options(part.options, settings, part.name)
    if missing := [name for name in part.options if name not in chosen]:
        raise InputError(f"{part.name} needs a board file that sets {', '.join(missing)}")
    table = ()
    if spec := part.thermistor:
        first, step = (Scope({}).number(t, "degC") for t in (spec.first, spec.step))
        table = tuple((first + i * step, r) for i, r in enumerate(spec.ohms))

    def scope_of(name, cell_v):
        own = {k: constants([v])[0] for k, v in part.variants.get(name, {}).items()}
        values = chosen | own | {"cells": Amount.of(cells, "")}
        return Scope(values, table).with_supply(cell_v * cells)

    rest = nominal = Scope({}).number(part.nominal_cell, "V")
    for _ in range(2):
        scope = scope_of(variant, rest)
        windows = evaluate_windows(part.windows, scope)
        behaviour = build_behaviour(part, Vocabulary(scope, windows, part.windows))
        ratings = evaluate_ratings(part.ratings, scope, rest * cells)
        rest = rest_level(behaviour, nominal, ratings["cell"])
    aux = scope.number(part.aux.rest, "V") if part.aux else None
    return Target(
        part=variant or part.name,
        family=part.name,
        cells=cells,
        windows=windows,
        outputs=tuple(Output(n, o.role, o.on_high, o.open_drain) for n, o in part.outputs.items()),
        ratings=ratings,
        rest_cell_v=rest,
        board=build_board(part, settings),
        options={
            k: v.value if isinstance(v, Amount) else v if isinstance(v, bool) else str(v)
            for k, v in chosen.items()
        },
        option_texts={k: written(v) for k, v in chosen.items()},
        model=part.model,
        senses_on_vm=str(chosen.get(part.senses_on, part.senses_on)).lower() == "vm",
        aux_name=part.aux.name if part.aux else None,
        aux_rest_v=None if aux == scope.number("VDD", "V") else aux,
        thermistor=table,
        not_tested=part.not_tested | ruled_out(part.windows, windows),
        variants={
            name: evaluate_windows(part.windows, scope_of(name, rest))
            for name in part.variants
            if name != variant
        },
        **vars(behaviour),
    )
