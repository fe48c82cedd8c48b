"""VTK and yt themselves find every value at its place."""

from xml.etree import ElementTree

import dgfv
import numpy as np
import vtk
from numpy.testing import assert_allclose
from vtk.util.numpy_support import vtk_to_numpy


def filtered(algorithm, grid):
    algorithm.SetInputData(grid)
    algorithm.Update()
    return algorithm.GetOutput()


def test_vtk(run):
    (entry,) = ElementTree.parse(run.folder / "solution.pvd").iter("DataSet")
    assert float(entry.get("timestep")) == 3
    reader = vtk.vtkXMLGenericDataObjectReader()
    reader.SetFileName(str(run.folder / entry.get("file")))
    reader.Update()
    grid = reader.GetOutput()
    assert grid.IsA("vtkUnstructuredGrid" if run.max_level else "vtkImageData")

    cells = filtered(vtk.vtkCellSizeFilter(), grid).GetCellData()

    def field(name):
        return vtk_to_numpy(cells.GetArray(name))

    centres = vtk_to_numpy(filtered(vtk.vtkCellCenters(), grid).GetPoints().GetData())
    assert_allclose(field("density"), run.ramp(centres.T), rtol=1e-12)
    assert_allclose(field("pressure"), 7, rtol=1e-3)
    assert_allclose(
        field("velocity") - np.pad([1, 2, 3][: run.dims], (0, 3 - run.dims)), 0, atol=1e-12
    )
    assert_allclose(field("order"), 8)
    sizes = field(["Length", "Area", "Volume"][run.dims - 1])
    assert_allclose(sizes * 2.0 ** (run.dims * field("level")), run.volume / run.cells.prod())
    assert_allclose(sizes.sum(), run.volume)
    assert field("level").max() == run.max_level


def test_yt(run):
    dataset = dgfv.Checkpoint(run.folder).to_yt()
    cells = dataset.all_data()
    assert (dataset.dimensionality, dataset.index.max_level) == (run.dims, run.max_level)
    assert_allclose(cells["gas", "density"].d, run.ramp([cells["index", axis].d for axis in "xyz"]))
    assert_allclose(cells["gas", "pressure"].d, 7)
    mass = cells.quantities.total_quantity(("gas", "mass")).d
    assert_allclose(mass, run.volume * run.ramp((run.lower + run.upper) / 2))
    assert dataset.current_time.d == 3
