import mmap
from pathlib import Path

import dgfv
import numpy as np
import pytest
from numpy.testing import assert_allclose

FIXTURE = Path(__file__).parents[3] / "tests" / "fixtures" / "version-1.dgfv"


def centres(run, level):
    edges = map(np.linspace, run.lower, run.upper, (run.cells << level) + 1)
    return np.meshgrid(*[(along[1:] + along[:-1]) / 2 for along in edges], indexing="ij")


def test_fields_lie_at_their_centres_and_are_not_copied(run):
    stored = dgfv.Checkpoint(run.folder)
    stored.verify()
    owner = stored.field("density")
    assert_allclose(owner, run.ramp(stored.centres()), rtol=1e-13)
    assert_allclose(stored.field("pressure"), 7)
    while isinstance(owner, np.ndarray):
        owner = owner.base
    assert isinstance(owner, mmap.mmap)


def test_uniform_arrays_and_slices(run):
    stored = dgfv.Checkpoint(run.folder)
    assert_allclose(stored.uniform("density", 0), run.ramp(centres(run, 0)), rtol=1e-13)
    finest, corner = stored.uniform("density"), (slice(8),) * run.dims
    assert_allclose(finest[corner], run.ramp(centres(run, run.max_level))[corner], rtol=1e-13)
    for axis in range(run.dims if run.dims > 1 else 0):
        at = centres(run, run.max_level)[axis].take(5, axis).flat[0]
        assert_allclose(stored.slice("density", "xyz"[axis], at), finest.take(5, axis))


def test_radial_profiles_are_volume_means(run):
    stored = dgfv.Checkpoint(run.folder)
    assert_allclose(stored.radial_profile("velocity_x")[1], 1)
    _, (mean,) = stored.radial_profile("density", run.lower, width=100)
    assert_allclose(mean, run.ramp((run.lower + run.upper) / 2))


def test_the_version_1_fixture_opens():
    stored = dgfv.Checkpoint(FIXTURE)
    stored.verify()
    x = stored.centres()[0]
    assert (
        np.abs(stored.field("density") - 1 - 0.2 * np.sin(np.pi * (x - stored.time))).max() < 2e-3
    )


@pytest.mark.parametrize("at", [0, 9, 20, 200, -1])
def test_damage_is_refused(tmp_path, at):
    whole = bytearray(FIXTURE.read_bytes())
    (tmp_path / "cut").write_bytes(whole[:at])
    whole[at] ^= 1
    (tmp_path / "flipped").write_bytes(whole)
    for name in ("cut", "flipped"):
        with pytest.raises(dgfv.CheckpointError):
            dgfv.Checkpoint(tmp_path / name).verify()


def test_the_version_4_fixture_opens():
    stored = dgfv.Checkpoint(FIXTURE.with_name("version-4.dgfv"))
    stored.verify()
    assert_allclose(stored.sinks["mass"], 1.45 * stored.time, rtol=0.1)
    assert_allclose(stored.particles["id"], np.arange(20))
    assert_allclose(stored.field("pressure"), stored.field("density"))


def test_the_version_3_fixture_opens():
    stored = dgfv.Checkpoint(FIXTURE.with_name("version-3.dgfv"))
    stored.verify()
    assert_allclose(stored.field("left") + stored.field("right"), 1)
    assert_allclose(stored.uniform("temperature")[[0, -1]], [0.5, 0.4])


def test_the_version_2_fixture_opens():
    stored = dgfv.Checkpoint(FIXTURE.with_name("version-2.dgfv"))
    stored.verify()
    wave = np.sin(np.pi * (stored.centres()[0] - stored.time))
    assert np.abs(stored.field("density") - 1 - 0.2 * wave).max() < 2e-3
    assert_allclose(stored.field("dye"), 0.25)
    assert_allclose(stored.field("magnetic_x"), 2)
    assert_allclose(stored.field("pressure"), 1)
    assert stored.units.length == 1e5


def test_spectra_and_distributions_of_a_wave(tmp_path):
    wave = {"initial.velocity": [0, "sin(6*pi*x)", 0], "initial.density": "exp(x)", "time.end": 0}
    dgfv.run("turbulence", tmp_path, wave | {"mesh.cells": [64, 16, 16], "output.formats": []})
    state = dgfv.Checkpoint(tmp_path)
    waves, power = state.power_spectrum("velocity")
    assert waves[power.argmax()] == 3
    assert power.sum() == pytest.approx(np.mean(state.field("velocity_y") ** 2))
    middles, density = state.distribution("density", np.linspace(0, 1, 9), log=True)
    np.testing.assert_allclose(density, 1)
    _, by_mass = state.distribution("density", np.linspace(0, 1, 9), weight="mass", log=True)
    np.testing.assert_allclose(by_mass, np.exp(middles) / (np.e - 1), rtol=1e-3)
    np.testing.assert_array_equal(state.field("pressure"), state.field("density"))
    history = dgfv.Run(tmp_path).history
    assert (state.field("energy") * state.volumes()).sum() == pytest.approx(history["energy"][0])
