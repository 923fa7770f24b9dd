"""A KiCad netlist. SKiDL's own holds the date and source paths, and cannot be committed."""

import zlib

from tripbench_boards.circuit.design import Design


def _quoted(text: str) -> str:
    return '"' + text.replace("\\", "\\\\").replace('"', '\\"') + '"'


def netlist(design: Design) -> str:
    lines = ['(export (version "E")', f'(design (source "{design.name}") (tool "tripbench"))']
    lines.append("(components")
    for part in design.packages():
        stamp = zlib.crc32(part.ref.encode())
        lines.append(
            f'(comp (ref "{part.ref}") (value {_quoted(part.type.label)})'
            f' (footprint {_quoted(part.type.footprint)}) (tstamps "{stamp:08X}"))'
        )
    lines.append(")\n(nets")
    for code, (name, nodes) in enumerate(design.nets().items(), 1):
        members = " ".join(f'(node (ref "{node.ref}") (pin "{node.number}"))' for node in nodes)
        lines.append(f'(net (code "{code}") (name {_quoted(name)}) {members})')
    return "\n".join([*lines, "))\n"])
