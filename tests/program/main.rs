//! Tests of the real program, as users run it.

mod adaptive;
mod batch_jobs;
mod cold;
mod commands;
mod dense;
mod driven;
mod exact_riemann;
mod harness;
mod input;
mod invariants;
#[cfg(feature = "mpi")]
mod ranks;
mod restart;
mod safety;
mod shocks;
mod smooth;
mod stepping;
