//! The pointwise physics as C, for devices. It is run once on numbers that record their arithmetic, so the device
//! does the processor's operations in the processor's order.

mod guards;
mod number;
mod order_8;
mod shapes;
mod source;
mod tracers;
mod volumes;

pub use number::{Bitwise, Condition, Recorded, Word};
pub use source::{Function, Source};

use crate::layout::Layout;
use crate::point::equations::{Equations, Euler, Mhd};
use crate::routes::{Event, Route};
use crate::scheme::Scheme;
use crate::tracers::Groups;

impl Source {
    /// Adds all that the stages of a scheme which switches need in 2D or 3D, whose tracers form these `groups`.
    pub fn add_physics(&mut self, layout: Layout, scheme: &Scheme, groups: &[u16]) {
        match (layout.dims, layout.is_magnetic) {
            (2, true) => self.add_system::<Mhd<2>, 9>(layout, scheme),
            (_, true) => self.add_system::<Mhd<3>, 9>(layout, scheme),
            (2, _) => self.add_system::<Euler<2, 4>, 4>(layout, scheme),
            _ => self.add_system::<Euler<3, 5>, 5>(layout, scheme),
        }
        match layout.dims {
            _ if layout.is_magnetic => {}
            2 => shapes::add_band::<2, 4>(self, scheme),
            _ => shapes::add_band::<3, 5>(self, scheme),
        }
        order_8::add_operators(self);
        if layout.tracers > 0 {
            tracers::add(self, layout, scheme, &Groups(groups.into()));
        }
        let judged = (0..8).map(|bits| {
            let [needs_fv, is_beside_fv, shows_tracers] = [1, 2, 4].map(|bit| bits & bit != 0);
            Route::after(Event::Judged { needs_fv, is_beside_fv, shows_tracers }) as u16
        });
        self.list("ROUTE_IF_JUDGED", judged);
        self.define("ROUTE_IF_CALM", Route::after(Event::Calm) as u8);
        self.define("ROUTE_AT_JUMP", Route::after(Event::Jump) as u8);
    }

    fn add_system<E: Equations<V>, const V: usize>(&mut self, layout: Layout, scheme: &Scheme) {
        self.define("WATCHED", E::WATCHED);
        order_8::add::<E, V>(self, layout, scheme);
        volumes::add::<E, V>(self, layout, scheme);
        guards::add::<E, V>(self, layout, scheme);
        shapes::add::<E, V>(self, scheme);
    }
}
