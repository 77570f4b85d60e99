"""Columns are encoded in bulk, and must come out exactly as `json` writes each value."""

import hashlib
import json

import numpy as np
import pytest

from geobeam.plan_format import manifest
from geobeam.writing import geojson
from geobeam.writing.json_text import encode_each
from tests.maps.plans import MARKUP, scattered_beams

RNG = np.random.default_rng(0)
ANY_FLOATS = RNG.integers(2**64, size=5_000, dtype=np.uint64).view(np.float64)
COLUMNS = {
    "any bits": ANY_FLOATS[np.isfinite(ANY_FLOATS)].tolist(),
    "usual sizes": (RNG.normal(size=20_000) * 10.0 ** RNG.integers(-7, 19, 20_000)).tolist(),
    "edges": [0.0, -0.0, 1e-4, 9.999999999999999e-5, 1e15, 1e16, 2.0**53, 5e-324, None] * 60,
    "whole": [0, -1, 2**70, True, None] * 100,
    "whole or not": [0, 2**70, None, 0.5] * 150,
    "huge": [10**400, 0.5] * 300,
    "text": [*MARKUP, "", "a\nb\0\x7f", "half \ud83d", "😀"] * 50,
    "text with gaps": ["a\n", None, "\udc00"] * 200,
    "mixed": [1, "1", [1e-7, {"a": None}], np.float64(1e-5)] * 200,
    "none": [],
}


@pytest.mark.parametrize("values", COLUMNS.values(), ids=COLUMNS)
def test_a_column_is_encoded_as_json_does_it(values):
    texts = (json.dumps(value, ensure_ascii=False, separators=(",", ":")) for value in values)
    assert encode_each(values) == [text.encode(errors="backslashreplace") for text in texts]


@pytest.mark.parametrize("repeats", [1, 200])
def test_nan_in_an_array_is_a_gap(repeats):
    values = np.tile([2, np.nan, 1e-5], repeats)
    assert encode_each(values) == [b"2.0", b"null", b"1e-05"] * repeats


@pytest.mark.parametrize("value", [np.nan, np.inf])
def test_what_json_lacks_is_never_written(value):
    with pytest.raises(ValueError, match="not JSON compliant"):
        encode_each([1.0] * 600 + [value])


def test_batches_leave_no_trace_in_the_file(tmp_path, monkeypatch):
    plan, path = scattered_beams(), tmp_path / "stations.geojson"
    geojson.write_geojson(plan, tmp_path)
    whole = path.read_bytes()
    monkeypatch.setattr(geojson, "_BATCH_ROWS", 7)
    geojson.write_geojson(plan, tmp_path)
    assert path.read_bytes() == whole and len(json.loads(whole)["features"]) == 60


@pytest.mark.parametrize("piece_bytes", range(1, 6))
def test_a_checksum_ignores_line_endings_wherever_a_piece_ends(tmp_path, monkeypatch, piece_bytes):
    monkeypatch.setattr(manifest, "_PIECE_BYTES", piece_bytes)
    (tmp_path / "file").write_bytes(b"a\r\n\r\nbcd\r\r\ne\rf")
    expected = hashlib.sha256(b"a\n\nbcd\r\ne\rf").hexdigest()
    assert manifest.file_checksum(tmp_path / "file") == expected
