//! Derives the operators of each order and writes their unrolled contractions.

#[path = "build/emit.rs"]
mod emit;
#[path = "build/operators.rs"]
mod operators;
#[path = "build/precise.rs"]
mod precise;

use std::path::PathBuf;
use std::{env, fs, io};

fn main() -> io::Result<()> {
    println!("cargo::rerun-if-changed=build.rs");
    println!("cargo::rerun-if-changed=build");
    let orders = [2, 4, 8].map(operators::Operators::of_order);
    let folder = PathBuf::from(env::var_os("OUT_DIR").expect("cargo sets OUT_DIR"));
    fs::write(folder.join("contractions.rs"), emit::module(&orders))
}
