//! What elements cost, by which ranks and threads share the work.

use dgfv_kernels::Route;

/// What a block loses to partly filled batches, unless all of it sleeps.
const EMPTY_LANES: usize = 150;

/// In proportion to the time of a stage. Within a step, a DG-only element that is not nodal mostly
/// lies beside a shock or a boundary, and pays for those faces.
fn weight_of(route: Route, dims: usize) -> u8 {
    match (route, dims) {
        (Route::Blended, _) => 100,
        (Route::Fv, _) => 85,
        (Route::Bordering | Route::Showing, _) => 60,
        (Route::Dg | Route::FirstOrder, 3) => 60,
        (Route::Dg | Route::FirstOrder, _) => 42,
        (Route::Nodal, 3) => 32,
        (Route::Nodal, _) => 24,
        (Route::Asleep | Route::Solid, _) => 1,
    }
}

/// The weight of each element of a block. Those that are awake share the cost of its empty lanes.
pub fn weights(routes: &[Route], dims: usize) -> impl Iterator<Item = u8> {
    let awake = routes.iter().filter(|&&route| weight_of(route, dims) > 1).count();
    let share = (EMPTY_LANES / awake.max(1)) as u8;
    routes.iter().map(move |&route| {
        weight_of(route, dims) + if weight_of(route, dims) == 1 { 0 } else { share }
    })
}
