"""Notes on single elements, and telling many of one kind as one."""

from __future__ import annotations

from collections.abc import Iterable

from restorsim.errors import some_of


class ElementNote(str):
    """A note on one element, which also knows how several like it are told."""

    subject: str
    of_many: str


def element_note(text: str, subject: str, of_many: str) -> ElementNote:
    """`of_many` goes between a count and a list of subjects, as in "18 elements are defined twice: a, b"."""
    note = ElementNote(text)
    note.subject = subject
    note.of_many = of_many
    return note


def merged_notes(notes: Iterable[str]) -> list[str]:
    """Each note once. Element notes of one kind become one, in the place of the first."""
    kinds: dict[str, list[str]] = {}
    for note in dict.fromkeys(notes):
        kind = note.of_many if isinstance(note, ElementNote) else note
        kinds.setdefault(kind, []).append(note)
    return [_as_one(kind, alike) for kind, alike in kinds.items()]


def _as_one(kind: str, alike: list[str]) -> str:
    if len(alike) == 1:
        return str(alike[0])
    subjects = [note.subject for note in alike if isinstance(note, ElementNote)]
    return f"{len(subjects):,} {kind}: {some_of(subjects)}."
