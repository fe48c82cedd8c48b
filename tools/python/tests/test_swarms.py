"""Sinks, particles and barotropic gas in the package, in yt and in VTK."""

from pathlib import Path

import dgfv
import numpy as np
import pytest
import yt
from numpy.testing import assert_allclose
from vtk import vtkXMLPolyDataReader
from vtk.util.numpy_support import vtk_to_numpy

CLUSTER = Path(__file__).resolve().parents[3] / "tests/cases/cluster.toml"


@pytest.fixture(scope="module")
def run(tmp_path_factory):
    settings = {"output.formats": ["vtk", "dgfv", "png"], "time.end": 0.005}
    return dgfv.run(CLUSTER, tmp_path_factory.mktemp("cluster"), settings)


def test_a_checkpoint_has_what_the_tables_have(run):
    stored, is_last = dgfv.Checkpoint(run.folder), run.sinks["time"] == run.summary["time"]
    assert len(stored.sinks["id"]) == 3
    for name, column in stored.sinks.items():
        assert np.array_equal(column, run.sinks[name][is_last])
    for name, column in run.particles.items():
        assert np.array_equal(column, stored.particles[name])
    density = stored.field("density")
    assert_allclose(stored.field("pressure"), density * (1 + (density / 1e5) ** 0.4), rtol=1e-9)
    assert_allclose(stored.field("sound_speed") ** 2, 1 + 1.4 * (density / 1e5) ** 0.4, rtol=1e-5)
    assert_allclose((stored.field("energy") * stored.volumes()).sum(), run.history["energy"][-1])


@pytest.mark.parametrize("load", [yt.load, lambda path: dgfv.Checkpoint(path).to_yt()])
def test_yt_selects_them(run, load):
    dataset, particles = load(run.folder / "final.dgfv"), run.particles
    masses = dataset.all_data()["sinks", "particle_mass"].to("code_mass")
    assert_allclose(masses.sum().d, run.history["sink_mass"][-1])
    low = dataset.box([0, 0, 0], [1, 1, 0.8])
    order, is_low = np.argsort(low["particles", "particle_index"]), particles["z"] < 0.8
    assert np.array_equal(low["particles", "particle_index"][order].d, particles["id"][is_low])
    assert_allclose(low["particles", "temperature"][order].d, particles["temperature"][is_low])


def test_yt_has_the_particles_of_a_plane_flow(tmp_path):
    dgfv.run("vortex", tmp_path, {"particles.count": 50, "time.end": 0, "output.formats": ["dgfv"]})
    for dataset in [yt.load(tmp_path / "final.dgfv"), dgfv.Checkpoint(tmp_path).to_yt()]:
        assert len(dataset.all_data()["particles", "particle_position_x"]) == 50


def test_vtk_reads_them(run):
    reader = vtkXMLPolyDataReader()
    reader.SetFileName(str(run.folder / "final-particles.vtp"))
    reader.Update()
    points = reader.GetOutput()
    assert points.GetNumberOfVerts() == len(run.particles["id"])
    assert np.array_equal(vtk_to_numpy(points.GetPoints().GetData())[:, 2], run.particles["z"])
    vorticity = vtk_to_numpy(points.GetPointData().GetArray("vorticity"))
    assert np.array_equal(vorticity, run.particles["vorticity"])
