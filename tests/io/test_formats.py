"""One table, as people save it."""

import gzip
import io
from pathlib import Path

import pandas as pd
import pytest
from astropy.io import fits, votable
from astropy.table import Table

import rotinfer as ri
from rotinfer.io import limits

IDS = ["6917528997577384321", "6917528997577384322", "6917528997577384323"]
FRAME = pd.DataFrame({"id": IDS, "period": [1.5, 12.25, 7.0], "mass": [0.35, 0.8, 1.05]})
CLEAN = FRAME.to_csv(index=False, lineterminator="\n")
HEADER, BODY = CLEAN.split("\n", 1)
HOURS = FRAME.assign(period=24 * FRAME.period).to_csv(index=False, header=False)


def vizier(separator):
    lines = f"#RESOURCE=yCat\n#Title: Stars\n\nID,Per,Mass\n ,d,Msun\n---,---,----\n{BODY}\n"
    return lines.replace(",", separator)


TEXTS = {
    "csv": CLEAN,
    "tsv": CLEAN.replace(",", "\t"),
    "whitespace": "# A survey\n# " + CLEAN.replace(",", "   "),
    "vizier with pipes": vizier("|"),
    "vizier with tabs": vizier("\t"),
    "vizier with semicolons": vizier(";"),
    "crlf": CLEAN.replace("\n", "\r\n"),
    "decimal commas": CLEAN.replace(",", ";").replace(".", ","),
    "title": f"Table 2: periods, measured in 2019\n\n{CLEAN}",
    "empty rows": CLEAN.replace("\n", "\n\n,,\n"),
    "upper case": CLEAN.upper(),
    "padded": CLEAN.replace(",", "  ,  "),
    "units in the header": f"id,Prot (d),Mass [Msun]\n{BODY}",
    "hours": f"id,P [h],mass\n{HOURS}",
    "no last newline": CLEAN.rstrip(),
}
BYTES = {
    "byte-order mark": CLEAN.encode("utf-8-sig"),
    "utf-16": CLEAN.encode("utf-16"),
    "utf-16 without a mark": CLEAN.encode("utf-16-be"),
    "windows-1252": f"Périodes – amas\n{CLEAN}".encode("cp1252"),
}


def written(write):
    write(Path("made"))
    return Path("made").read_bytes()


def astropy_file(kind):
    table = Table({"id": list(map(int, IDS)), "Prot": 24 * FRAME.period, "Mass": FRAME.mass})
    table["Prot"].unit = "h"
    if kind == "ascii fits":
        layout = {"id": "I20", "Prot": "F8.2", "Mass": "F6.2"}
        columns = [
            fits.Column(n, f, str(table[n].unit or ""), array=table[n]) for n, f in layout.items()
        ]
        return written(fits.TableHDU.from_columns(columns).writeto)
    return written(lambda path: table.write(str(path), format=kind))


def workbook():
    buffer = io.BytesIO()
    FRAME.to_excel(buffer, index=False, startrow=2)
    return buffer.getvalue()


def assert_same_stars(source):
    stars = ri.Cluster.load(source).stars
    assert list(stars.id) == IDS
    assert list(stars.period) == pytest.approx(list(FRAME.period))
    assert list(stars.mass) == pytest.approx(list(FRAME.mass))


@pytest.mark.parametrize("pack", [bytes, gzip.compress], ids=["plain", "gzip"])
@pytest.mark.parametrize(
    "form",
    [
        *TEXTS,
        *BYTES,
        "xlsx",
        "fits",
        "ascii fits",
        "votable",
        "ascii.ecsv",
        "ascii.ipac",
        "ascii.mrt",
    ],
)
def test_every_form_gives_the_same_stars(form, pack):
    if form in TEXTS | BYTES:
        data = BYTES.get(form) or TEXTS[form].encode()
    else:
        data = workbook() if form == "xlsx" else astropy_file(form)
    Path("stars.dat").write_bytes(pack(data))
    assert_same_stars("stars.dat")


@pytest.mark.parametrize("table", [FRAME, Table.from_pandas(FRAME), FRAME.set_index("id")])
def test_tables_in_memory(table):
    assert_same_stars(table)


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        (lambda: b"", "empty"),
        (lambda: bytes(range(256)) * 9, "binary"),
        (lambda: astropy_file("fits")[:5800], "truncated"),
        (lambda: astropy_file("votable")[:-60], "truncated"),
        (lambda: workbook()[:900], "truncated"),
        (lambda: gzip.compress(CLEAN.encode())[:-12], "truncated"),
        (lambda: CLEAN[:-7].encode(), "truncated"),
        (lambda: b"<!DOCTYPE html><html>", "web page"),
        (lambda: b"id,mass\n1,0.5\n", "rotation period"),
        (lambda: b"period,ra\n1,0.5\n", "No column gives a mass"),
        (lambda: b"period,ks\n1,9.5\n", "--distance-modulus"),
        (lambda: b"period,mass\n-1,0.5\n3,7\n", "No usable star"),
        (lambda: b"period [km],mass\n1,0.5\n", "cannot be converted"),
    ],
)
def test_a_bad_file_gets_its_own_message(cli, content, cause):
    Path("bad.dat").write_bytes(content())
    outcome = cli("inspect bad.dat")
    assert (outcome.status, outcome.out, outcome.err.count("\n")) == (2, "", 1)
    assert cause in outcome.err


@pytest.mark.parametrize("pack", [bytes, gzip.compress])
def test_a_file_past_the_size_limit_is_refused(monkeypatch, pack):
    monkeypatch.setattr(limits, "MAX_BYTES", 1000)
    Path("large.csv").write_bytes(pack((CLEAN + BODY * 50).encode()))
    with pytest.raises(ri.InputError, match="larger than the limit"):
        ri.Cluster.load("large.csv")


DELUXE = r"""
\documentclass{aastex631}
\begin{deluxetable*}{lccc}[htb]
\tablecaption{Periods of 3 stars \label{tab:p}}
\tablehead{\colhead{ID} & \colhead{$P_\mathrm{orb}$} & \colhead{$P_\mathrm{rot}$\tablenotemark{a}} &
  \colhead{$M_\star$} \\
  \colhead{} & \colhead{(d)} & \colhead{(hr)} & \colhead{($M_\odot$)}}
\startdata
6917528997577384321 & \nodata & $36 \pm 2$ & 0.35\tablenotemark{b} \\  % a comment & more
\cutinhead{Slow stars}
6917528997577384322 & 3.1 & \phn294 &
  $0.80^{+0.02}_{-0.01}$ \\[2pt]
x & 2 & $>$300 & 0.5 \\
6917528997577384323 & 2.2 & 168$^{\dagger}$ & \textbf{1.05}
\enddata
\tablenotetext{a}{From 2 sectors.}
\end{deluxetable*}
"""


def test_a_deluxetable():
    Path("paper.tex").write_text(DELUXE, encoding="utf-8")
    assert_same_stars("paper.tex")
    assert ri.Cluster.load("paper.tex").dropped == {"period is only a limit": 1}


def test_parquet_from_pandas_and_from_astropy():
    FRAME.set_index("id").to_parquet("stars.pq")
    assert_same_stars("stars.pq")
    Path("stars.pq").write_bytes(data := astropy_file("parquet"))
    assert_same_stars("stars.pq")
    Path("stars.pq").write_bytes(data[:-20])
    with pytest.raises(ri.InputError, match="truncated"):
        ri.Cluster.load("stars.pq")


@pytest.mark.parametrize("kind", ["fits", "votable", "xlsx", "vizier"])
def test_several_tables(kind):
    frames = {"rv": FRAME[["id"]].assign(rv=1.5), "spin": FRAME, "more": FRAME[:2]}
    tables = {name: Table.from_pandas(frame) for name, frame in frames.items()}
    if kind == "fits":
        parts = [fits.BinTableHDU(table, name=name) for name, table in tables.items()]
        fits.HDUList([fits.PrimaryHDU(), *parts]).writeto("stars")
    elif kind == "votable":
        document = votable.tree.VOTableFile()
        document.resources.append(resource := votable.tree.Resource())
        for name, table in tables.items():
            resource.tables.append(votable.tree.TableElement.from_table(document, table))
            resource.tables[-1].name = name
        document.to_xml("stars")
    elif kind == "xlsx":
        with Path("stars").open("wb") as stream, pd.ExcelWriter(stream) as book:
            for name, frame in frames.items():
                frame.to_excel(book, sheet_name=name, index=False)
    else:
        parts = [f"#Table\tJ_1:\n#Name: {n}\n{f.to_csv(index=False)}" for n, f in frames.items()]
        Path("stars").write_text("\n".join(parts), encoding="utf-8")
    with pytest.warns(ri.RotinferWarning, match=r"(?i)only 2 \(spin\) is read"):
        assert_same_stars("stars")
    assert (
        len(ri.Cluster.load("stars", table="More")) == len(ri.Cluster.load("stars", table=3)) == 2
    )


@pytest.mark.parametrize("separator", [",", "\t", " ", ";"])
def test_no_header(separator):
    Path("stars").write_text(BODY.replace(",", separator), encoding="utf-8")
    stars = ri.Cluster.load("stars", columns={"id": 1, "period": 2, "mass": 3}).stars
    assert stars[list(FRAME)].to_dict() == FRAME.to_dict()


def test_a_readme_points_to_its_tables(repository):
    with pytest.raises(ri.InputError, match=r"Give one of them: table1\.dat"):
        ri.Cluster.load(repository / "tests/data/cases/cds/ReadMe")
