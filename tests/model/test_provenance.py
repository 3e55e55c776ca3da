from irs_sionna_plugin.model.provenance import source_digest


def test_the_digest_follows_code_and_data_sheets_and_nothing_else(tmp_path):
    (tmp_path / "deep").mkdir()
    digests = []
    for name, content in [
        ("deep/code.py", b"a = 1\nb = 2\n"),
        ("deep/code.py", b"a = 1\r\nb = 2\r\n"),
        ("deep/code.pyc", b"compiled"),
        ("deep/code.py", b"a = 1\nb = 3\n"),
        ("sheet.toml", b"rows = 4"),
    ]:
        (tmp_path / name).write_bytes(content)
        digests.append(source_digest(tmp_path))
    assert [digests.index(digest) for digest in digests] == [0, 0, 0, 3, 4]
