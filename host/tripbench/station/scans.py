"""What a scanned line does. Everything that an operator can do is a scan."""

import re
from dataclasses import dataclass

from tripbench.errors import InputError
from tripbench.station.line import Line, RefusedError
from tripbench.station.site import Site
from tripbench.store.database import StoreError
from tripbench.tester import check_serial
from tripbench.units import normalise

_COMMAND = re.compile(r"#(SITE|STOP|LOT|OPERATOR|LANGUAGE)(?:[ :]+|(?=\d)|$)(.*)", re.IGNORECASE)


@dataclass(frozen=True)
class Reply:
    awaiting: str = ""
    """What the next scan is for: `lot`, `operator` or a site's number. The page sends it back."""
    refusal: str = ""
    """The key of the words that say why nothing was done."""
    switch_language: bool = False


def scan(line: Line, text: str, awaiting: str = "") -> Reply:
    # A Chinese input method turns a scanner's keys into their full-width forms.
    folded = normalise(text)
    if len(line.sites) == 1:  # whatever comes of this scan, the last verdict is not its answer
        line.clear(line.sites[0])
    try:
        if folded.startswith("#"):
            return _command(line, folded, awaiting)
        if awaiting in ("lot", "operator"):
            return _name(line, awaiting, text)
        _serial(line, text, awaiting)
    except RefusedError as error:
        return Reply(refusal=str(error))
    return Reply()


def _site(line: Line, number: str) -> Site:
    """With several testers the site is never guessed: a wrong guess would test another board."""
    if not number and len(line.sites) == 1:
        return line.sites[0]
    for site in line.sites:
        if number == str(site.number):
            return site
    raise RefusedError("no_site" if number else "which_site")


def _command(line: Line, text: str, awaiting: str) -> Reply:
    if not (match := _COMMAND.fullmatch(text)):
        raise RefusedError("unknown_code")
    word, argument = match[1].lower(), match[2]
    if word == "language":
        return Reply(switch_language=True)
    if word in ("lot", "operator"):
        return _name(line, word, argument)
    site = _site(line, argument or (awaiting if awaiting.isdigit() else ""))
    if word == "stop":
        site.stop()
        return Reply()
    if site.status.busy:
        raise RefusedError("busy")
    line.clear(site)
    return Reply(awaiting=str(site.number))


def _name(line: Line, what: str, text: str) -> Reply:
    if not text.strip():
        return Reply(awaiting=what)
    try:
        (line.set_lot if what == "lot" else line.set_operator)(text)
    except InputError:
        return Reply(awaiting=what, refusal="bad_name")
    return Reply()


def _serial(line: Line, text: str, awaiting: str) -> None:
    site = _site(line, awaiting)
    line.clear(site)
    try:
        serial = check_serial(text)
    except InputError as error:
        raise RefusedError("bad_serial" if text.strip() else "blank") from error
    try:
        line.start(site, serial)
    except StoreError as error:
        raise RefusedError("no_database") from error
