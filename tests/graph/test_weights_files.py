import libpysal
import pytest

from gibbs import Graph, InputError

EXPECTED = Graph.from_edges([("01003", "01001")], ids=["01003", "02000", "01001"])


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
@pytest.mark.parametrize(
    ("name", "text"),
    [
        ("w.gal", "3\n01003 1\n01001\n02000 0\n\n01001 1\n01003\n"),
        ("w.GAL", "0 3 my layer FIPS\r\n01003 1\r\n01001\r\n02000 0\r\n01001 0"),
        ("w.gwt", "0 3 layer FIPS\n01003 01001 2.5\n02000 01001 0\n"),
    ],
)
def test_ids_stay_text_and_islands_are_kept(tmp_path, name, text, encoding):
    (tmp_path / name).write_bytes(text.encode(encoding))
    assert Graph.from_file(tmp_path / name) == EXPECTED


@pytest.mark.filterwarnings("ignore")
@pytest.mark.parametrize("name", ["stl.gal", "sids2.gal", "baltim_k4.gwt", "juvenile.gwt"])
def test_agrees_with_libpysal(name):
    path = libpysal.examples.get_path(name)
    reader = libpysal.io.open(path)
    w = reader.read()
    reader.close()
    graph = Graph.from_file(path)
    pairs = [(area, other) for area, others in w.neighbors.items() for other in others]
    assert graph.n_nodes == w.n
    assert graph == Graph.from_edges(pairs, ids=graph.ids)


@pytest.mark.parametrize(
    ("name", "content", "message"),
    [
        ("w.gal", b"", "line 1: expected a header"),
        ("w.gal", b"2\na x\n", "line 2: expected an id and its number"),
        ("w.gal", b"2\na 2\nb\n", "line 3: expected the 2 neighbour"),
        ("w.gal", b"2\na 1\n", "line 3: .* the end of the file"),
        ("w.gal", b"2\na 1\nc\nb 0\n", "line 3: the neighbour 'c'"),
        ("w.gal", b"2\na 0\na 0\n", "line 3: 'a' has a second record"),
        ("w.gal", b"2\na 0\n", "line 1: the header counts 2 areas, but the file names 1"),
        ("w.gal", b"1\n\xe9 0\n", "line 2: this is not UTF-8"),
        ("w.gwt", b"2\n\na b\n", "line 3: expected two ids and a finite weight"),
        ("w.gwt", b"2\na b nan\n", "line 2"),
        ("w.gwt", b"3\na b 1\n", "add a line 'ID ID 0'"),
        ("w.csv", b"a,b\n", "not a .gal or .gwt"),
    ],
)
def test_malformed_files(tmp_path, name, content, message):
    (tmp_path / name).write_bytes(content)
    with pytest.raises(InputError, match=message):
        Graph.from_file(tmp_path / name)


def test_missing_file(tmp_path):
    with pytest.raises(InputError, match="Cannot read"):
        Graph.from_file(tmp_path / "absent.gal")
