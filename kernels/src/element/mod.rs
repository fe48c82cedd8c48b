//! The steps of the scheme that need only the cells of one element.

pub mod blend;

pub mod forcing;
pub mod gravity;
pub mod heat;
pub mod indicator;
pub mod measure;
pub mod mixing;
pub mod modes;
pub mod powell;
pub mod primitives;
pub mod solution;
pub mod transfer;
pub mod volume;
pub mod weights;
