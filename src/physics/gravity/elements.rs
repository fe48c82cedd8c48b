//! Poisson's equation with one value for each element. Every rank solves it whole, by conjugate
//! gradients, with a cycle over the ancestors of the elements to guide them.

use crate::grid::{Beyond, Forest, LocalMesh, Node};

const TOLERANCE: f64 = 1e-4;
const MOST_ITERATIONS: usize = 200;

/// Boxes and the conductances between them.
#[derive(Default)]
struct Graph {
    /// The level of each, which is negative for groups of roots, and its position there.
    boxes: Vec<(i32, [u32; 3])>,
    /// Those of each box follow each other: the other box, and the conductance.
    links: Vec<(u32, f64)>,
    starts: Vec<usize>,
    /// Toward the open sides of the domain, and in all.
    grounds: Vec<f64>,
    diagonal: Vec<f64>,
    /// The box of the next graph that holds each.
    holders: Vec<usize>,
}

#[derive(Default)]
pub struct ElementGrid {
    graphs: Vec<Graph>,
    volumes: Vec<f64>,
    is_periodic: bool,
}

fn dot(a: &[f64], b: &[f64]) -> f64 {
    a.iter().zip(b).map(|(a, b)| a * b).sum()
}

impl Graph {
    fn push(&mut self, place: (i32, [u32; 3]), ground: f64, mut links: Vec<(u32, f64)>) {
        links.retain(|link| link.0 as usize != self.boxes.len());
        links.sort_by_key(|link| link.0);
        self.starts.push(self.links.len());
        self.links.extend(
            links
                .chunk_by(|a, b| a.0 == b.0)
                .map(|same| (same[0].0, same.iter().map(|link| link.1).sum::<f64>())),
        );
        self.diagonal.push(ground + links.iter().map(|link| link.1).sum::<f64>());
        self.grounds.push(ground);
        self.boxes.push(place);
    }

    fn links_of(&self, number: usize) -> &[(u32, f64)] {
        &self.links
            [self.starts[number]..self.starts.get(number + 1).copied().unwrap_or(self.links.len())]
    }

    fn around(&self, number: usize, values: &[f64]) -> f64 {
        self.links_of(number)
            .iter()
            .map(|&(other, conductance)| conductance * values[other as usize])
            .sum()
    }

    fn apply(&self, values: &[f64]) -> Vec<f64> {
        (0..values.len()).map(|i| self.diagonal[i] * values[i] - self.around(i, values)).collect()
    }

    /// Joins the boxes of the deepest level. Conductances fall as the distances grow.
    fn coarsened(&mut self) -> Graph {
        let deepest = self.boxes.iter().map(|place| place.0).max().unwrap_or(0);
        let joined = |&(level, at): &(i32, [u32; 3])| {
            if level == deepest { (level - 1, at.map(|at| at / 2)) } else { (level, at) }
        };
        let (places, mut coarse): (Vec<_>, _) =
            (self.boxes.iter().map(joined).collect(), Graph::default());
        self.holders = places
            .chunk_by(|a, b| a == b)
            .enumerate()
            .flat_map(|(number, same)| vec![number; same.len()])
            .collect();
        let (size, mut first) = (|place: (i32, [u32; 3])| 0.5f64.powi(place.0), 0);
        for same in places.chunk_by(|a, b| a == b) {
            let (mut links, mut ground) = (Vec::new(), 0.0);
            for i in first..first + same.len() {
                ground += self.grounds[i] * size(self.boxes[i]) / size(places[i]);
                links.extend(self.links_of(i).iter().map(|&(other, conductance)| {
                    let j = other as usize;
                    let stretch = (size(places[i]) + size(places[j]))
                        / (size(self.boxes[i]) + size(self.boxes[j]));
                    (self.holders[j] as u32, conductance / stretch)
                }));
            }
            coarse.push(same[0], ground, links);
            first += same.len();
        }
        coarse
    }
}

impl ElementGrid {
    /// All ranks must call it.
    pub fn new(local: &LocalMesh) -> ElementGrid {
        let records =
            local.comm.gather_all(local.own_leaves().iter().map(|leaf| leaf.record()).collect());
        let mesh = &Forest {
            domain: local.domain,
            leaves: records.into_iter().map(Node::from_record).collect(),
        };
        let (domain, layout, mut graph) = (&mesh.domain, mesh.domain.layout(), Graph::default());
        let sizes =
            |element: usize| domain.cell_size(mesh.leaves[element].level).map(|size| 8.0 * size);
        let radius = |element: usize, cells: f64| domain.coordinate(mesh.leaves[element], 0, cells);
        // Volumes count as shares of the box, so that no product overflows.
        let whole = domain.lengths()[..layout.dims].iter().product::<f64>()
            * domain.geometry.area(domain.upper[0]);
        let plain = |element: usize| sizes(element)[..layout.dims].iter().product::<f64>() / whole;
        let volume = |element: usize| {
            plain(element) * domain.geometry.capacity(radius(element, 4.0), sizes(element)[0])
        };
        let area = |element: usize, side: usize| match side / 2 {
            0 => {
                plain(element) / sizes(element)[0]
                    * domain.geometry.area(radius(element, 8.0 * (side % 2) as f64))
            }
            axis => volume(element) / sizes(element)[axis],
        };
        for (element, leaf) in mesh.leaves.iter().enumerate() {
            let (mut links, mut ground) = (Vec::new(), 0.0);
            for (side, axis) in (0..2 * layout.dims).map(|side| (side, side / 2)) {
                let mut beyond = mesh.beyond(element, axis, side % 2 == 1);
                if beyond == Beyond::Boundary && !domain.is_mirror(side) {
                    ground += 2.0 * area(element, side) / sizes(element)[axis];
                }
                links.extend(beyond.elements(layout).iter().map(|&other| {
                    let shared = if mesh.leaves[other].level > leaf.level {
                        area(other, side ^ 1)
                    } else {
                        area(element, side)
                    };
                    (other as u32, 2.0 * shared / (sizes(element)[axis] + sizes(other)[axis]))
                }));
            }
            graph.push((leaf.level.into(), leaf.at), ground, links);
        }
        let mut graphs = vec![graph];
        while let Some(coarse) =
            graphs.last_mut().filter(|graph| graph.boxes.len() > 1).map(Graph::coarsened)
        {
            graphs.push(coarse);
        }
        ElementGrid {
            graphs,
            volumes: (0..mesh.leaves.len()).map(volume).collect(),
            is_periodic: domain.is_all_periodic(),
        }
    }

    /// A rough solution, which is a symmetric function of the loads.
    fn cycle(&self, depth: usize, loads: &[f64]) -> Vec<f64> {
        let (graph, mut values) = (&self.graphs[depth], vec![0.0; loads.len()]);
        let relax = |values: &mut [f64], i: usize| {
            values[i] = if graph.diagonal[i] > 0.0 {
                (loads[i] + graph.around(i, values)) / graph.diagonal[i]
            } else {
                0.0
            }
        };
        (0..loads.len()).for_each(|i| relax(&mut values, i));
        if let Some(next) = self.graphs.get(depth + 1) {
            let mut rest = vec![0.0; next.boxes.len()];
            graph
                .apply(&values)
                .iter()
                .enumerate()
                .for_each(|(i, met)| rest[graph.holders[i]] += loads[i] - met);
            let coarse = self.cycle(depth + 1, &rest);
            values
                .iter_mut()
                .zip(&graph.holders)
                .for_each(|(value, &holder)| *value += coarse[holder]);
        }
        (0..loads.len()).rev().for_each(|i| relax(&mut values, i));
        values
    }

    /// The values whose Laplacian is this source.
    pub fn solve(&self, source: &[f64]) -> Vec<f64> {
        let mean = if self.is_periodic {
            dot(source, &self.volumes) / self.volumes.iter().sum::<f64>()
        } else {
            0.0
        };
        let mut rest: Vec<f64> = source
            .iter()
            .zip(&self.volumes)
            .map(|(source, volume)| (mean - source) * volume)
            .collect();
        let (mut values, mut way) = (vec![0.0; rest.len()], self.cycle(0, &rest));
        let mut size = dot(&rest, &way);
        let allowed = TOLERANCE.powi(2) * size;
        for _ in 0..MOST_ITERATIONS {
            let met = self.graphs[0].apply(&way);
            let step = size / dot(&way, &met);
            if size <= allowed || !step.is_finite() {
                break;
            }
            (0..rest.len()).for_each(|i| {
                (values[i], rest[i]) = (values[i] + step * way[i], rest[i] - step * met[i])
            });
            let guess = self.cycle(0, &rest);
            let earlier = std::mem::replace(&mut size, dot(&rest, &guess));
            way.iter_mut().zip(guess).for_each(|(way, guess)| *way = guess + size / earlier * *way);
        }
        values
    }
}
