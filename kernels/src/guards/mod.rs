//! What keeps a stage sound in rough, thin or cold gas. Each route uses those that it needs.

pub mod bound;
pub mod cold;
pub mod damping;
pub mod dealias;
pub mod expansion;
pub mod repair;
pub mod ripple;
pub mod squeeze;
