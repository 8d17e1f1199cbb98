import pytest
from hypothesis import given
from hypothesis import strategies as st

import sharkstock as sk
from sharkstock.tables.genepop import read_genepop
from sharkstock.tables.options import TableOptions

TEXT = "Pop, a title\nA, B\nPOP\nx, 0102 123456\nBaía , 0000\n 099101\n\npop\t\ny,\t1234\t000000\n"


def read(folder, text, name="sharks.gen", encoding="utf-8", **options):
    (folder / name).write_bytes(text.encode(encoding))
    return sk.read_table(folder / name, **options)


@pytest.mark.parametrize("name", ["sharks.GEN", "sharks.txt"])
@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "cp1252"])
@pytest.mark.parametrize("end", ["\n", "\r\n", "\r"])
def test_widths_come_from_the_file_however_it_was_saved(tmp_path, name, encoding, end):
    table = read(tmp_path, TEXT.replace("\n", end), name, encoding)
    assert table["genotype"].fillna("").tolist() == ["1/2", "123/456", "", "99/101", "12/34", ""]
    assert table["sample"].tolist() == ["Baía"] * 4 + ["y"] * 2
    assert table.index.tolist() == [4, 4, 5, 5, 9, 9]


@pytest.mark.parametrize(("code", "alleles"), [("123456", "123/456"), ("1234", "12/34")])
def test_each_file_has_its_own_width(tmp_path, code, alleles):
    assert read(tmp_path, f"t\nA\nPop\nx, {code}")["genotype"].tolist() == [alleles]


def test_a_file_saved_from_a_spreadsheet_has_quotes_and_trailing_tabs(tmp_path):
    table = read(tmp_path, 't\t\t\r\n"A, B"\t\t\r\nPop\t\t\r\n"x ,"\t0102\t123456\r\n', "sharks.txt")
    assert table.to_numpy().tolist() == [["x", "x", "A", "1/2"], ["x", "x", "B", "123/456"]]


def test_samples_with_one_name_or_none_stay_apart(tmp_path):
    table = read(tmp_path, "t\nA\nPop\nBay, 0101\nPop\nbay, 0101\nPop\n, 0101\nPop Reef\nx, 0101")
    assert table["sample"].tolist() == ["Bay [Pop 1]", "bay [Pop 2]", "[Pop 3]", "Reef"]


def test_the_keys_of_a_table_apply(tmp_path):
    table = read(tmp_path, TEXT, labels={"sample": {"y": "Reef"}}, where={"sample": "Reef", "locus": "A"})
    assert table["genotype"].tolist() == ["12/34"]
    with pytest.raises(sk.InputError, match="does not apply"):
        read(tmp_path, TEXT, separator=",")


def test_a_csv_with_a_pop_column_is_not_genepop(tmp_path):
    assert list(read(tmp_path, "pop,year\npop,2001\nb,2002\n", "a.csv")) == ["pop", "year"]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("t\nA\nx, 0101", "no line that says Pop"),
        ("t\nPop\nx, 0101", "names no locus"),
        ("t\nA\na\nPop\nx, 0101 0101", "line 3: repeats the locus"),
        ("t\nA\nB\nPop\nx, 0101\ny, 0101 0101", "line 5: has 1 genotypes for 2 loci"),
        ("t\nA\nPop\nx, 101", "line 4: '101' at A"),
        ("t\nA\nPop\nx, 0101\ny, 001001", "line 5: .* 4 digits"),
        ("t\nA\nPop\nx, 0101\ny 0101", "line 5: should be an animal"),
        ("t\nA\nPop\nx, 0101, 0202", "line 4: should be an animal"),
        ("t\nA\nPop\nPop\nx, 0101", "line 3: starts a sample with no animals"),
    ],
)
def test_faults_are_placed(tmp_path, text, message):
    with pytest.raises(sk.InputError, match=message):
        read(tmp_path, text)


@given(st.lists(st.tuples(st.integers(1, 99), st.integers(1, 99)), min_size=1), st.sampled_from([2, 3]))
def test_written_genotypes_are_read_back(pairs, width):
    text = "t\nA\nPop\n" + "".join(f"x, {a:0{width}}{b:0{width}}\n" for a, b in pairs)
    table = read_genepop(text.encode(), TableOptions(file="a.gen"))
    assert table["genotype"].tolist() == [f"{a}/{b}" for a, b in pairs]


@pytest.mark.parametrize("name", ["sharks.gen", "sharks.txt"])
@pytest.mark.parametrize(
    ("first", "second", "samples"),
    [
        ("Pop1", "Pop2", ["Pop1", "Pop2"]),
        ("Pop", "POP2", ["x", "POP2"]),
        ("Pop east", "Pop_west", ["east", "west"]),
    ],
)
def test_pop_lines_may_name_their_samples(tmp_path, name, first, second, samples):
    table = read(tmp_path, f"t\nPop12\nB\n{first}\nx, 0102 0303\n{second}\ny, 0202 0304\n", name)
    assert table["sample"].unique().tolist() == samples
    assert table["locus"].unique().tolist() == ["Pop12", "B"]


def test_every_bad_animal_is_listed(tmp_path):
    with pytest.raises(sk.InputError, match=r"(?s)line 4: '01x2'.*line 5: has 2 genotypes"):
        read(tmp_path, "t\nA\nPop\nx, 01x2\ny, 0101 0101\n")


@pytest.mark.parametrize("separator", [";", "\t"])
def test_a_table_whose_rows_begin_with_pop_is_no_genepop_file(load, separator):
    text = "species;year;catch\nPOP;2001;12\nPOP;2002;13,0\nPOP;2003;1,5\n"
    assert load(text.replace(";", separator))["catch"].tolist() == [12, 13, 1.5]
