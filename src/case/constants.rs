//! Physical constants, in cgs.

pub const PROTON: f64 = 1.672_621_923_69e-24;
pub const BOLTZMANN: f64 = 1.380_649e-16;
pub const NEWTON: f64 = 6.674_30e-8;
pub const PARSEC: f64 = 3.085_677_581_491_367e18;
/// The Julian year.
pub const YEAR: f64 = 3.155_76e7;
/// In cgs: lengths, then times, then masses, each from the smallest, and then the rest.
pub const CONSTANTS: [(&str, f64); 11] = [
    ("km", 1e5),
    ("au", 1.495_978_707e13),
    ("pc", PARSEC),
    ("kpc", 1e3 * PARSEC),
    ("yr", YEAR),
    ("kyr", 1e3 * YEAR),
    ("Myr", 1e6 * YEAR),
    ("Msun", 1.988_409_870_698_051e33),
    ("mp", PROTON),
    ("kB", BOLTZMANN),
    ("G", NEWTON),
];
