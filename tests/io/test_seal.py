"""Telling damage to a saved result from what its owner added."""

import errno
import shutil

import h5py
import numpy as np
import pytest
import xarray as xr

import sojourn as sj
from sojourn.io.saved import hdf5_guard, seal
from tests.support import ROOT, python

OLD = ROOT / "tests/io/format_1"
NOTES = {"note": "Zoë's", "trial": 3, "dose": 0.5, "doses": [1.5, 2], "tags": ["a", "b"]}
NOTES |= {"units": "days since 2020-01-01", "missing_value": 6}
AWKWARD = {"checked": True, "flags": [True, False], "one": ["a"], "none": [], "mixed": [1, "a"]}
AWKWARD |= {"nothing": None, "huge": 2**70, "nested": {"a": [1]}, "scale_factor": 2, "empty": ""}


@pytest.fixture(params=["by parts", "by text"])
def saved(request, tmp_path):
    """A sweep under each kind of seal."""
    path = shutil.copy(OLD / "sweep.nc", tmp_path / "sweep.nc")
    if request.param == "by parts":
        sj.save(sj.load(path), path)
    return path


def assert_holds(attributes, notes):
    np.testing.assert_equal({name: attributes[name] for name in notes}, notes)


def add_with_h5py(path, notes):
    with h5py.File(path, "r+") as file:
        for target in (file, file["counts"]):
            target.attrs.update(notes)


def add_with_xarray(path, notes):
    dataset = xr.load_dataset(path, engine="h5netcdf")
    dataset.attrs = notes | dataset.attrs
    dataset["counts"].attrs |= notes
    dataset.to_netcdf(path, engine="h5netcdf")


@pytest.mark.slow
@pytest.mark.parametrize("flips", [6, pytest.param(400, marks=pytest.mark.soak)])
@pytest.mark.parametrize("name", ["old run", "new sweep"])
def test_a_damaged_file_is_refused_or_loads_as_it_was(name, flips, tmp_path):
    sj.save(sj.load(OLD / "sweep.nc"), tmp_path / "new.nc")
    path = OLD / "run.nc" if name == "old run" else tmp_path / "new.nc"
    trial = python("-m", "tests.io.damage", path, flips)
    assert trial.returncode == 0, trial.stdout[-100:] + trial.stderr
    assert {line.split()[-1] for line in trial.stdout.splitlines()} == {"same", "refused"}


def test_a_chunk_of_zeros_is_noticed_though_its_checksum_fits(tmp_path):
    sj.save(sj.load(OLD / "sweep.nc"), path := tmp_path / "new.nc")
    with h5py.File(path) as file:
        chunk = file["end_time"].id.get_chunk_info(0)
    with path.open("r+b") as file:
        file.seek(chunk.byte_offset)
        file.write(bytes(chunk.size))
    with pytest.raises(sj.SojournError, match="damaged.*end_time"):
        sj.load(path)


def test_attributes_added_before_saving_come_back(tmp_path):
    result = sj.load(OLD / "sweep.nc").assign_coords(day=np.datetime64("2024-05-01", "ns"))
    for part in (result, result["counts"], result["time"]):
        part.attrs.update(NOTES | AWKWARD)
    sj.save(result, path := tmp_path / "noted.nc")
    for loaded in (result, sj.load(path)):
        for part in (loaded, loaded["counts"], loaded["time"]):
            assert_holds(part.attrs, NOTES)
            assert repr([part.attrs[name] for name in AWKWARD]) == repr([*AWKWARD.values()])
    xr.testing.assert_equal(sj.load(path), result)
    assert xr.load_dataset(path, decode_cf=False).attrs["checked"] == 1
    path.write_bytes(path.read_bytes().replace(b"Zo\xc3\xab's", b"Zo\xc3\xab'z", 1))
    with pytest.raises(sj.SojournError, match="note has changed"):
        sj.load(path)
    with pytest.raises(sj.SojournError, match="attribute 'tool' cannot be saved"):
        sj.save(result.assign_attrs(tool=print), path)


@pytest.mark.sampled(2)
@pytest.mark.parametrize(
    ("add", "notes"), [(add_with_h5py, NOTES | {"checked": True}), (add_with_xarray, NOTES)]
)
def test_attributes_added_to_the_file_are_kept_and_hide_no_damage(add, notes, saved):
    expected = sj.load(saved)
    add(saved, notes)
    sj.save(sj.load(saved), again := saved.with_name("again.nc"))
    for loaded in (sj.load(saved), sj.load(again)):
        xr.testing.assert_equal(loaded, expected)
        assert_holds(loaded.attrs, notes)
        assert_holds(loaded["counts"].attrs, notes)
    saved.write_bytes(saved.read_bytes().replace(b"exact", b"exacu"))
    with pytest.raises(sj.SojournError, match="damaged"):
        sj.load(saved)


def test_a_digest_of_text_may_cover_some_added_attributes_and_not_others(tmp_path):
    dataset = sj.load(OLD / "sweep.nc").assign_attrs(before="sealed")
    dataset = dataset.assign_attrs(after="not sealed", text_sha256=seal.text_digest(dataset))
    dataset.to_netcdf(path := tmp_path / "old.nc", engine="h5netcdf")
    assert_holds(sj.load(path).attrs, {"before": "sealed", "after": "not sealed"})
    dataset.assign_attrs(before="sealee").to_netcdf(path, engine="h5netcdf")
    with pytest.raises(sj.SojournError, match="damaged"):
        sj.load(path)


def test_a_run_keeps_added_attributes(tmp_path):
    path = shutil.copy(OLD / "run.nc", tmp_path / "run.nc")
    with h5py.File(path, "r+") as file:
        file.attrs["note"], file["final"].attrs["measure"] = "mine", "people"
        file["time"].attrs["units"] = "days"
    run = sj.load(path)
    run.counts.attrs["checked"] = True
    run.save(path)
    run = sj.load(path)
    assert_holds(run.counts.attrs, {"note": "mine", "checked": True})
    assert (run.counts["time"].attrs, run.final["R"]) == ({"units": "days"}, 3)
    assert xr.load_dataset(path)["final"].attrs == {"measure": "people"}


def test_a_file_that_was_changed_on_purpose_can_be_sealed_again(saved):
    with h5py.File(saved, "r+") as file:
        file.attrs["model"] = "Mine"
    with pytest.raises(sj.SojournError, match="open it with xarray and pass that to save"):
        sj.load(saved)
    sj.save(xr.load_dataset(saved), saved)
    assert sj.load(saved).attrs["model"] == "Mine"


def test_a_file_that_another_program_cut_and_compressed_loads(saved):
    part = xr.load_dataset(saved).isel(time=[-1]).drop_encoding()
    packing = {"counts": {"zlib": True, "fletcher32": True}}
    part.to_netcdf(saved, engine="h5netcdf", encoding=packing)
    assert sj.load(saved)["counts"].sel(n=3).values.ravel().tolist() == [6, 6]


def test_a_file_that_may_not_be_read_is_not_called_damaged(monkeypatch):
    def refuse(*_):
        raise PermissionError(errno.EACCES, "Permission denied")

    monkeypatch.setattr(hdf5_guard.GuardedFile, "__init__", refuse)
    with pytest.raises(sj.SojournError, match="Cannot read.*Permission denied"):
        sj.load(OLD / "run.nc")


def test_chunks_are_checked_also_where_hdf5_cannot_list_them(saved, monkeypatch):
    whole = sj.load(saved)
    monkeypatch.setattr(hdf5_guard, "_can_list_chunks", lambda: False)
    assert sj.load(saved).identical(whole)
    content = bytearray(saved.read_bytes())
    index = content.index(b"TREE\1")
    content[index + 6 : index + 8] = bytes(2)
    saved.write_bytes(content)
    with pytest.raises(sj.SojournError, match="are lost"):
        sj.load(saved)
