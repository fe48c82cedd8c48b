//! The ways that an element can take through a stage. No route knows another: `queue` says which
//! elements share a batch, and `stage` hands a batch from one route to the next.

pub mod asleep;
pub mod blended;
pub mod dg;
pub mod fv;
pub mod queue;
pub mod solid;
pub mod trouble;

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord)]
pub enum Route {
    /// The highest order alone.
    #[default]
    Dg,
    /// The same for a calm element of order 8, whose `work` and `kept` hold nodes until its step ends.
    Nodal,
    /// A uniform element of order 8, which skips its stages until a neighbour disturbs it.
    Asleep,
    /// Order 8 beside finite volumes. It puts its volume term off, so that they can see its cells.
    Bordering,
    /// The same for the sake of limited tracers, in it or beside it. Its gas acts as that of [`Route::Dg`].
    Showing,
    /// Limited finite volumes of fifth order.
    Fv,
    Blended,
    /// A blend in which order 1 has all the weight.
    FirstOrder,
    /// Wholly within a body, so nothing happens in it.
    Solid,
}

impl Route {
    pub fn is_dg(self) -> bool {
        self.path() == 0
    }

    /// Whether its `work` holds plain cell means in the stages after the first.
    pub fn shows_cells(self) -> bool {
        matches!(self, Route::Fv | Route::Bordering | Route::Showing)
    }

    /// Its place among the paths that outputs count: DG only, blended, and finite volumes only.
    pub fn path(self) -> usize {
        match self {
            Route::Dg
            | Route::Nodal
            | Route::Asleep
            | Route::Bordering
            | Route::Showing
            | Route::Solid => 0,
            Route::Blended => 1,
            Route::Fv | Route::FirstOrder => 2,
        }
    }
}
