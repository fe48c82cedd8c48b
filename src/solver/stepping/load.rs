//! What elements cost, by which ranks and threads share the work.

use dgfv_kernels::Path;

/// What a block loses to partly filled batches, unless all of it sleeps.
const EMPTY_LANES: usize = 150;

/// In proportion to the time of a stage. Within a step, a DG-only element that is not nodal mostly
/// lies beside a shock or a boundary, and pays for those faces.
fn weight_of(path: Path, dims: usize) -> u8 {
    match (path, dims) {
        (Path::Blended, _) => 100,
        (Path::Dg | Path::Fv, 3) => 60,
        (Path::Dg | Path::Fv, _) => 42,
        (Path::Nodal, 3) => 36,
        (Path::Nodal, _) => 24,
        (Path::Asleep, _) => 1,
    }
}

/// The weight of each element of a block. Those that are awake share the cost of its empty lanes.
pub fn weights(paths: &[Path], dims: usize) -> impl Iterator<Item = u8> {
    let awake = paths.iter().filter(|&&path| path != Path::Asleep).count();
    let share = (EMPTY_LANES / awake.max(1)) as u8;
    paths
        .iter()
        .map(move |&path| weight_of(path, dims) + if path == Path::Asleep { 0 } else { share })
}
