use super::*;
use crate::case::{Boundary, Domain};
use proptest::collection::vec;
use proptest::prelude::*;
use proptest::test_runner::RngSeed;

fn domain(dims: usize, roots: [u64; 3], periodic: bool) -> Domain {
    let kind = if periodic { Boundary::Periodic } else { Boundary::Outflow };
    Domain {
        geometry: Default::default(),
        is_magnetic: false,
        tracers: 0,
        dims,
        lower: [0.0; 3],
        upper: [0, 1, 2].map(|axis| f64::from(axis < dims)),
        cells: [0, 1, 2].map(|axis| if axis < dims { 8 * roots[axis] } else { 1 }),
        boundaries: [[kind; 2]; 3],
    }
}

fn assert_tiles_the_domain(mesh: &Forest) {
    let shares =
        mesh.leaves.iter().map(|leaf| 0.5f64.powi(leaf.level as i32 * mesh.domain.dims as i32));
    assert_eq!(shares.sum::<f64>(), mesh.domain.roots().iter().product::<u64>() as f64);
    for pair in mesh.leaves.windows(2) {
        assert!(pair[0].corner_order(pair[1]).is_lt() && !pair[0].contains(pair[1]));
    }
}

fn assert_faces_pair_up(mesh: &Forest) {
    for (element, leaf) in mesh.leaves.iter().enumerate() {
        for (axis, high) in (0..mesh.domain.dims).flat_map(|axis| [(axis, false), (axis, true)]) {
            match mesh.beyond(element, axis, high) {
                Beyond::Boundary => assert!(!mesh.domain.is_periodic(axis)),
                Beyond::Equal(other) => {
                    assert_eq!(mesh.beyond(other, axis, !high), Beyond::Equal(element))
                }
                Beyond::Coarser(other, face) => {
                    assert_eq!(mesh.leaves[other].level + 1, leaf.level);
                    let back = mesh.beyond(other, axis, !high);
                    assert!(matches!(back, Beyond::Finer(fine) if fine[face] == element));
                }
                Beyond::Finer(fine) => {
                    for face in 0..mesh.domain.layout().mortar_faces() {
                        assert_eq!(
                            mesh.beyond(fine[face], axis, !high),
                            Beyond::Coarser(element, face)
                        );
                    }
                }
            }
        }
    }
}

proptest! {
    #![proptest_config(ProptestConfig {
        cases: 100,
        rng_seed: RngSeed::Fixed(1),
        failure_persistence: None,
        ..Default::default()
    })]

    #[test]
    fn any_sequence_of_regrids_leaves_a_balanced_tiling(
        dims in 1..=3usize,
        roots in prop::array::uniform3(1..4u64),
        periodic: bool,
        rounds in vec((vec(any::<prop::sample::Index>(), 0..5), any::<bool>()), 1..7),
    ) {
        let domain = domain(dims, roots, periodic);
        let mut mesh = Forest::uniform(domain);
        for (picks, keep_the_rest) in rounds {
            let mut splits = Splits::default();
            let picked: Vec<Node> = picks.iter().map(|pick| *pick.get(&mesh.leaves)).collect();
            picked.iter().for_each(|leaf| splits.split(leaf.child(0)));
            mesh.leaves.iter().filter(|_| keep_the_rest).for_each(|&leaf| splits.require(leaf));
            let target = splits.balanced(&domain).forest(domain);
            for _ in 0..=crate::case::MAX_LEVEL {
                mesh = mesh.toward(&target).0;
                assert_tiles_the_domain(&mesh);
            }
            prop_assert_eq!(&mesh, &target);
            prop_assert!(!picked.iter().any(|leaf| mesh.leaves.contains(leaf)));
            assert_faces_pair_up(&mesh);
            prop_assert!(Forest::from_leaves(domain, mesh.leaves.clone()).is_some());
            prop_assert!(Forest::from_leaves(domain, mesh.leaves[1..].to_vec()).is_none());
        }
    }

    #[test]
    fn no_rank_exceeds_its_share_by_more_than_one_element(
        weights in vec(1..20u8, 1..200),
        ranks in 1..30usize,
    ) {
        let partition = Partition::weighted(&weights, ranks);
        let mean = weights.iter().map(|&weight| f64::from(weight)).sum::<f64>() / ranks as f64;
        prop_assert!(partition.imbalance(&weights) * mean <= mean + 19.0);
        for element in 0..weights.len() {
            prop_assert!(partition.of(partition.owner(element)).contains(&element));
        }
    }
}
