"""Folders, zip archives, pipes, and the vertex file beside a file of edges."""

import gzip
import io
import os
import tempfile
import threading
import zipfile

import pytest

from ultrashard.errors import InvalidArgumentError

FILES = {
    "a.csv": b"Id,Label\n1,Town\n",
    "b.csv": b"Source,Target\n1,2\n",
    "c.txt.gz": gzip.compress(b"2 3\n"),
    "nodes.csv": b"name,size\n9,1\n",
    "README.txt": b"Roads of nowhere",
    ".DS_Store": b"\0\0\0\1",
}


def zipped(files):
    with zipfile.ZipFile(sink := io.BytesIO(), "w", zipfile.ZIP_DEFLATED) as archive:
        for name, content in files.items():
            archive.writestr(name, content)
    return sink.getvalue()


def test_a_folder_and_its_zip_archive(read, load, write, tmp_path):
    for name, content in FILES.items():
        write(content, name)
    graph = read(tmp_path)
    assert graph.pairs == [(1, 2), (2, 3)]
    assert graph.vertices == {1: ("Town", {}), 9: (None, {"size": 1})}
    assert load(zipped({f"roads/{name}": FILES[name] for name in FILES}), "g.zip") == graph


def test_edges_are_not_taken_for_vertices(read, write):
    paths = write("a,b\nid,ego\nb,a\n", "words.csv"), write("1,2\n", "node_edges.csv")
    assert len(read(paths).pairs) == 4


def test_archives_that_cannot_be_loaded(refusal):
    archive = zipped({"a.csv": "1,2\n3\n4,5\n"})
    assert refusal(archive, "g.zip").startswith("g.zip/a.csv, line 2: ")
    assert "cannot be unzipped" in refusal(archive[:-9], "g.zip")
    assert "save the sheet as CSV" in refusal(zipped({"[Content_Types].xml": ""}), "g.xlsx")


def test_a_pipe_is_read_once_and_leaves_no_copy(read, tmp_path, monkeypatch):
    monkeypatch.setattr(tempfile, "tempdir", str(tmp_path))
    os.mkfifo(pipe := tmp_path / "pipe")
    content = gzip.compress(b"source,target,age\n1,2,3\n")
    threading.Thread(target=pipe.write_bytes, args=[content], daemon=True).start()
    assert read(pipe).properties == [{"age": 3}]
    assert list(tmp_path.iterdir()) == [pipe]


def test_the_vertex_file_beside_the_edges(read, write):
    edges, vertices = write("1,2\n", "g.csv"), write("id\n9\n", "g.vertices.csv")
    assert read(edges).keys == read([vertices, edges]).keys == {1, 2, 9}
    assert read(edges, vertices=[]).keys == {1, 2}


@pytest.mark.parametrize(("paths", "message"), [([], "at least one"), (["-", "-"], "only once")])
def test_paths_that_make_no_sense(read, paths, message):
    with pytest.raises(InvalidArgumentError, match=message):
        read(paths)
