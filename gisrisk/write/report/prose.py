"""Warnings and assumptions for a reader who has not seen the study's files."""

from __future__ import annotations

import re
from collections.abc import Iterable, Sequence

from gisrisk.site.diagnostics import Diagnostic

_NAMED = 6
# An assumption goes under the first topic whose words it holds, and else under the last.
_TOPICS = {
    "Fire brigade": r"^brigade",
    "Boilover": r"boil",
    "Spills from failed tanks": r"torn open|failed tank",
    "Escalation": r"escalat|can fail|fails tanks that|Landucci|in a pool|cloud lights",
    "Explosions": r"blast|explode",
    "Overfills": r"overfill runs|cloud in still air",
    "Vapour clouds": r"cloud",
    "People": r"person|societal|criteria",
    "Running spills": r"run downhill",
    "Pipelines and loading bays": r"\blines?\b|tanker",
    "Releases and their frequencies": r"frequenc|piping|spill",
    "Fires and weather": r"",
}
# A study's keys and choices, as a reader would say them.
_IN_WORDS = {
    "the tsao-perry probit": "Tsao and Perry's probit",
    "the eisenberg probit": "Eisenberg's probit",
    "the lees probit": "Lees's probit",
    "the yellow-book kind": "the Yellow Book's",
    "the yellow-book flame": "the Yellow Book's flame",
    "the mudan flame": "Mudan's flame",
    "the forero set": "Forero's",
    "the landucci time": "Landucci's time",
    "the forero time": "Forero's time",
    "Criteria: none is given, so receptors are judged by netherlands": (
        "The study names no criteria, so those of the Netherlands are used"
    ),
    ", or from blast_threshold_kpa if that is stated": ", unless the study states a threshold",
    "escalation.mitigation_min": "the study's general time",
    'set this to "risk"': "it must be counted in the risk",
}
_FIELDS = {"use": "land use", "where": "selection", "join": "register"}
_ADVICE = re.compile(r"; [^;]*(changes that|says what it means|key sets another)$")
_UNNAMED = re.compile(r"(node|way|relation)/\d+")
_UNIT_ENDING = re.compile(r"_(m|mm|m3|s|min|bar|deg|km_h|m3_h|per_year)$")

_MODELS, _PLANT, _PLACES = "The models", "The plant and its weather", "The neighbours"
# What a regulator is told in place of a message that is worded for whoever edits the study: the
# paragraph, a pattern for "field: message", and the sentence. Any other message is given as it is.
_RETOLD = (
    (
        _MODELS,
        r"a pool is outside the range of the (.+) flame, (.+ m) across(?:; (.+): use .*)?$",
        "The pool fires at {names} are outside the range of the {0} flame, which is for "
        "pools {1} across. {2}",
    ),
    (
        _MODELS,
        r"spills run downhill.*not validated",
        "Spills that escape are followed downhill by a method that is not validated, so burning "
        "liquid may reach other ground than is shown.",
    ),
    (
        _MODELS,
        r"a cloud in still air fills low ground.*not validated",
        "The way that a cloud fills low ground in still air is not validated.",
    ),
    (
        _MODELS,
        r"a cloud over (.+) long meets no region",
        "A cloud over {0} long from {names} meets no congested area on the plan, and is given no "
        "blast; congestion that is not drawn would add one.",
    ),
    (
        _PLANT,
        r"is a tank or a round building within (.+ m),",
        "The map has tanks or round buildings within {0} that are not assessed as tanks ({names}). "
        "Any that holds fuel would add to the risk.",
    ),
    (_PLANT, r"^where: leaves out (.+)", "The study leaves out {0} ({names})."),
    (_PLANT, r"^product: (.+) does not burn$", "The {0} in {names} is taken not to burn."),
    (_PLANT, r"^product: '(.+)' burns as (.+)", "The {0} in {names} is taken to burn as {1}."),
    (
        _PLANT,
        r"lies in no bund, so it has a round one .* behind a (.+) wall",
        "No bund is drawn for {names}, so a round one with a {0} wall is assumed to hold each "
        "tank's contents.",
    ),
    (_PLANT, r"no wind is given, so it (.+)", "No wind record is given, so the wind {0}."),
    (_PLANT, r"speeds are in m/s, since", "The wind record states no unit, and is read in m/s."),
    (_PLANT, r"outline that touches or crosses", "Faulty outlines were repaired ({names})."),
    (
        _PLACES,
        r"^criteria: none is given, so receptors are judged by netherlands",
        "The study names no criteria, so those of the Netherlands are used.",
    ),
    (
        _PLACES,
        r"buildings on the map, which may lack some",
        "Only the buildings on the map are judged, and it may lack some: check the zones on the "
        "ground.",
    ),
    (
        _PLACES,
        r"^use: .*a hospital, the use that criteria protect most",
        "The use of {names} is not known, and is taken as the most protected, a hospital.",
    ),
    (
        _PLACES,
        r"^use: empty, so the default: (.+)",
        "No use is recorded for {names}, so it is taken as {0}.",
    ),
    (
        _PLACES,
        r"has no height_m or storeys",
        "No height is known for {names}, so upper floors, which are often hotter, are not judged.",
    ),
)


def sentence(text: str) -> str:
    """Add a capital and a full stop. A file's name keeps its case."""
    first = text[0] if "." in text.split()[0] else text[0].upper()
    return in_print(f"{first}{text[1:]}.")


def in_print(text: str) -> str:
    """Text for the console, with its units and quotation marks as a page sets them."""
    return re.sub(r"\bm2\b", "m²", re.sub(r"\bm3\b", "m³", text)).replace("`", "'")


def reservations(diagnostics: Iterable[Diagnostic]) -> dict[str, str]:
    """What could change a conclusion, as a few paragraphs by their headings."""
    sentences: dict[str, list[str]] = {each: [] for each in (_MODELS, _PLANT, _PLACES, "Also")}
    for each in diagnostics:
        if retold := _retold(each):
            sentences[retold[0]].append(retold[1])
        elif each.is_decisive:
            sentences["Also"].append(in_prose(each))
    return {topic: " ".join(dict.fromkeys(each)) for topic, each in sentences.items() if each}


def _retold(diagnostic: Diagnostic) -> tuple[str, str] | None:
    for topic, pattern, text in _RETOLD:
        found = re.search(pattern, f"{diagnostic.field}: {diagnostic.message}")
        if found and (diagnostic.features or "{names}" not in text):
            parts = [part or "" for part in found.groups()]
            parts[2:] = [part and sentence(part) for part in parts[2:]]
            count = len(diagnostic.features)
            names = listed(diagnostic.features, _NAMED if count <= _NAMED else 3)
            if topic == _PLACES and count > _NAMED:
                names = f"{count:,} receptors"
            return topic, text.format(*parts, names=names).strip()
    return None


def listed(names: Sequence[str], most: int = _NAMED) -> str:
    """As in "A, B and 7 more". Names come before the numbers of OpenStreetMap's features."""
    shown = [name for name in names if not _UNNAMED.match(name)][:most] or list(names[:2])
    if len(names) <= most:
        shown = list(names) or [""]
    *first, last = shown + [f"{len(names) - len(shown):,} more"] * (len(shown) < len(names))
    return f"{', '.join(first)} and {last}" if first else last


def in_prose(diagnostic: Diagnostic) -> str:
    """A sentence that opens with what it concerns, as in "Land use of School: ..."."""
    if retold := _retold(diagnostic):
        return retold[1]
    subject, names = _subject(diagnostic), _names(diagnostic)
    # These messages have the feature itself as their subject.
    if names and diagnostic.field in ("geometry", "where", "grid.cell_m"):
        subject = ""
    about = " of ".join(filter(None, (subject, names))) or diagnostic.file
    if diagnostic.field.startswith(("model.", "layers.")):
        about = names and f"At {names}"
    if not about:
        return sentence(_told(diagnostic))
    if subject and about.startswith(subject):
        about = about[0].upper() + about[1:]
    return f"{about}: {in_print(_told(diagnostic))}."


def method_paragraphs(diagnostics: Iterable[Diagnostic]) -> dict[str, str]:
    """By topic, the assumptions that concern no one file or feature."""
    sentences: dict[str, list[str]] = {topic: [] for topic in reversed(_TOPICS)}
    for each in diagnostics:
        if each.severity == "assumption" and not (each.file or each.features):
            text = f"{each.field} {each.message}"
            topic = next(topic for topic, words in _TOPICS.items() if re.search(words, text))
            needs_subject = each.message.startswith(("is ", "none "))
            sentences[topic].append(in_prose(each) if needs_subject else sentence(each.message))
    return {topic: _in_words(" ".join(each)) for topic, each in sentences.items() if each}


def _in_words(text: str) -> str:
    for slug, words in _IN_WORDS.items():
        text = text.replace(slug, words)
    return re.sub(r"(\d) C\b", r"\1 °C", text)


def data_rows(diagnostics: Iterable[Diagnostic]) -> list[tuple[tuple[str, str], str, str]]:
    """The other assumptions, and the warnings: the input, the features, and what was taken."""
    return [
        ((_subject(each).capitalize(), each.file), _names(each), sentence(_told(each)))
        for each in diagnostics
        if each.file or each.features
    ]


def _told(diagnostic: Diagnostic) -> str:
    """Its message, without advice on the study's keys."""
    return _ADVICE.sub("", diagnostic.message).replace("height_m or storeys", "stated height")


def _subject(diagnostic: Diagnostic) -> str:
    field = diagnostic.field.removeprefix("hazards.")
    return _FIELDS.get(field) or re.sub(r"[._]", " ", _UNIT_ENDING.sub("", field))


def _names(diagnostic: Diagnostic) -> str:
    names = diagnostic.features
    if len(names) <= _NAMED:
        return ", ".join(names)
    return f"{', '.join(names[:3])} and {len(names) - 3:,} more"
