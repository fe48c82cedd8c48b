//! The ways that an element can take through a stage. No route knows another: `queue` says which
//! elements share a batch, and `stage` hands a batch from one route to the next.

pub mod asleep;
pub mod blended;
pub mod dg;
pub mod fv;
pub mod queue;
pub mod solid;
pub mod standing;
pub mod trouble;

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord)]
pub enum Route {
    /// The highest order alone.
    #[default]
    Dg,
    /// A calm element of order 8, whose `work` and `kept` hold nodes until its step ends.
    Nodal,
    /// A uniform element of order 8, which skips its stages until a neighbour disturbs it.
    Asleep,
    /// Order 8 beside finite volumes. It puts its volume term off, so that they can see its cells.
    Bordering,
    /// Order 8 that shows its cells for limited tracers, in it or beside it. Its gas acts as that of [`Route::Dg`].
    Showing,
    /// Limited finite volumes of fifth order.
    Fv,
    Blended,
    /// A blend in which order 1 has all the weight.
    FirstOrder,
    /// Wholly within a body, so nothing happens in it.
    Solid,
}

/// What may move an element to another route.
#[derive(Clone, Copy, Debug)]
pub enum Event {
    /// A step is begun anew from the cell means.
    Restart,
    InBody,
    /// A stage begins, under `blending = "switch"`.
    Judged {
        needs_fv: bool,
        is_beside_fv: bool,
        shows_tracers: bool,
    },
    /// A stage begins under blending, with these least weights of the highest order and of order 1.
    Weighed {
        highest: f64,
        first: f64,
    },
    /// It is calm enough to stay at its nodes.
    Calm,
    Uniform,
    /// A neighbour has disturbed a sleeper.
    Woken {
        was_nodal: bool,
    },
    /// A face has a jump, and the cell means are still there to finish the stage with.
    Jump,
}

impl Route {
    /// The one place where a route is chosen.
    #[inline(always)]
    pub fn after(event: Event) -> Route {
        match event {
            Event::InBody => Route::Solid,
            Event::Jump | Event::Judged { needs_fv: true, .. } => Route::Fv,
            Event::Judged { is_beside_fv: true, .. } => Route::Bordering,
            Event::Judged { shows_tracers: true, .. } => Route::Showing,
            Event::Weighed { first: 1.0, .. } => Route::FirstOrder,
            Event::Weighed { highest, .. } if highest != 1.0 => Route::Blended,
            Event::Calm | Event::Woken { was_nodal: true } => Route::Nodal,
            Event::Uniform => Route::Asleep,
            Event::Restart | Event::Judged { .. } | Event::Weighed { .. } | Event::Woken { .. } => {
                Route::Dg
            }
        }
    }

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
