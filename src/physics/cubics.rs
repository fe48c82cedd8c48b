//! Cubics through four Gauss points along each axis, which stand for smooth fields in a box.

pub const NODES: usize = 4;

/// Of a stretch.
pub fn nodes([low, high]: [f64; 2]) -> [f64; NODES] {
    std::array::from_fn(|node| low + (0.5 + dgfv_kernels::gauss_rule(NODES).0[node]) * (high - low))
}

/// What each of these nodes adds to the value at a place.
pub fn shares(nodes: [f64; NODES], at: f64) -> [f64; NODES] {
    std::array::from_fn(|own| {
        (0..NODES)
            .filter(|&other| other != own)
            .map(|other| (at - nodes[other]) / (nodes[own] - nodes[other]))
            .product()
    })
}
