"""Which column an error or a limit flag belongs to.

Such a column acts only on the column that its description declares, or else on the one that it
names. It may also name the quantity alone, as `e_Per` does beside `Prot`, if no column has that
name.
"""

import re
from collections.abc import Mapping

from rotinfer.columns import vocabulary as v
from rotinfer.columns.claims import USUAL, claim
from rotinfer.columns.metadata import ColumnMetadata

#: The words that make a heading that of a flag. Whatever else it has names what is flagged.
_FLAG_WORDS = v.LIMIT | {"l", "f", "n", "is", "flag", "flg", "note", "sign", "op", "qualifier"}
_FLAG_WORDS |= {"bound", "type", "code"}
_DECLARED = re.compile(r"\b(?:on|in|for|of) (\S+?)[.,;]?(?:\s*\(\d+\))?$")


def errors_of(
    role: str, parent: ColumnMetadata, table: Mapping[str, ColumnMetadata], *, alone: bool
) -> list[ColumnMetadata]:
    """The columns with an error of `parent`, which is `alone` if no rival has the same role."""
    errors = [each for each in table.values() if each.heading.is_error or each.heading.side]
    glued = [each for each in table.values() if is_glued_error(each, parent)]
    named = [f for f in errors if _belongs(f, f.heading.subject, parent, table)]
    stems = {f.name: f.heading.stem for f in errors if alone and f.heading.is_error}
    plain = _naming_only_the_quantity(role, stems, table)
    return [each for each in named or glued or plain if each.name != parent.name]


def is_glued_error(meta: ColumnMetadata, parent: ColumnMetadata) -> bool:
    """Whether a name is `parent`'s with a small e in front. But `ebv` is a reddening."""
    if meta.name[0] != "e" or meta.heading.subject != f"e{parent.heading.subject}":
        return False
    return parent.heading.subject != "bv" or meta.name == f"e_{parent.name}"


def stray_errors(
    role: str, parent: ColumnMetadata, table: Mapping[str, ColumnMetadata]
) -> list[ColumnMetadata]:
    """The errors and bounds that may be `parent`'s, since they belong to no other column.

    They name its quantity, as `eProt1` does beside `Prot`, or they name nothing and follow it.
    """
    qualifiers = [each for each in table.values() if each.heading.is_error or each.heading.side]
    differences = (f"d{parent.heading.subject}", f"delta{parent.heading.subject}")
    others = table.keys() - {parent.name, *(each.name for each in qualifiers)}
    taken = {table[name].heading.subject for name in others}
    previous = dict(zip(list(table)[1:], table, strict=False))

    def may_belong(each: ColumnMetadata) -> bool:
        if not each.heading.words:
            return previous.get(each.name) == parent.name
        suggested = claim(role, ColumnMetadata(each.heading.stem))
        is_numbered = each.heading.subject.rstrip("12") == parent.heading.subject
        is_free = each.heading.subject not in taken and _declared(each, table) not in others
        return is_free and (is_numbered or bool(suggested and suggested.weight))

    strays = [each for each in qualifiers if each.name != parent.name and may_belong(each)]
    return strays or [each for each in table.values() if each.heading.subject in differences]


def flags_of(
    role: str, parent: ColumnMetadata, table: Mapping[str, ColumnMetadata]
) -> list[ColumnMetadata]:
    """The columns that may flag some values of `parent`, such as `l_Prot` or `st_rotplim`."""
    stems, named = {}, set()
    for each in table.values():
        rest = [word for word in each.heading.words if word not in _FLAG_WORDS]
        if len(rest) < len(each.heading.words) and each.name != parent.name:
            stems[each.name] = "_".join(rest)
            if _belongs(each, "".join(w for w in rest if w not in v.CENTRAL), parent, table):
                named.add(each.name)
    named |= {each.name for each in _naming_only_the_quantity(role, stems, table)}
    return [table[name] for name in stems if name in named]


def unattached_flags(table: Mapping[str, ColumnMetadata]) -> list[ColumnMetadata]:
    """The columns, such as `is_limit`, that flag something but do not say what."""
    bare = (each for each in table.values() if set(each.heading.words) <= _FLAG_WORDS)
    bare = (each for each in bare if each.name.partition("_")[2] not in table)  # as in `l_Log`
    return [each for each in bare if each.heading.words and not _declared(each, table)]


def _declared(qualifier: ColumnMetadata, table: Mapping[str, ColumnMetadata]) -> str | None:
    """The column that a description such as "Limit flag on Per" ends with."""
    match = _DECLARED.search(qualifier.description)
    return match[1] if match and match[1] in table and match[1] != qualifier.name else None


def _belongs(
    qualifier: ColumnMetadata,
    subject: str,
    parent: ColumnMetadata,
    table: Mapping[str, ColumnMetadata],
) -> bool:
    declared = _declared(qualifier, table)
    return declared == parent.name if declared else bool(subject == parent.heading.subject != "")


def _naming_only_the_quantity(
    role: str, stems: Mapping[str, str], table: Mapping[str, ColumnMetadata]
) -> list[ColumnMetadata]:
    """The qualifiers whose `stems` name this role, but no column of the table."""
    headings = (each.heading for each in table.values())
    taken = {each.stem for each in headings if not (each.is_error or each.side)}

    def means_role(stem: str) -> bool:
        suggested = claim(role, ColumnMetadata(stem)) if stem else None
        is_letter = stem == {"period": "p", "mass": "m"}.get(role)
        return is_letter or bool(suggested and suggested.weight >= USUAL)

    return [
        table[name]
        for name, stem in stems.items()
        if stem not in taken and means_role(stem) and not _declared(table[name], table)
    ]
