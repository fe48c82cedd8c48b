//! Writing and reading a checkpoint of 128³ cells, against plain I/O of as many bytes, in turns.

mod program;

use program::{Folder, best_of, report};
use std::io::Write;
use std::time::Instant;

fn seconds(work: impl FnOnce() -> std::io::Result<()>) -> f64 {
    let started = Instant::now();
    work().unwrap();
    started.elapsed().as_secs_f64()
}

/// The anonymous memory of this process, in bytes.
fn heap() -> f64 {
    let status = std::fs::read_to_string("/proc/self/status").unwrap();
    let line = status.lines().find_map(|line| line.strip_prefix("RssAnon:")).unwrap();
    1024.0 * line.split_whitespace().next().unwrap().parse::<f64>().unwrap()
}

fn peak_heap_during<T: Send>(work: impl FnOnce() -> T + Send) -> (f64, T) {
    std::thread::scope(|scope| {
        let (worker, mut peak) = (scope.spawn(work), heap());
        while !worker.is_finished() {
            peak = peak.max(heap());
        }
        (peak, worker.join().unwrap())
    })
}

fn main() {
    let folder = Folder::new();
    folder.run("run wave3d --set mesh.cells=128 --max-steps 0");
    let (stored, plain) = (folder.path().join("stored.dgfv"), folder.path().join("plain"));
    std::fs::rename(folder.path().join("out/checkpoints/step-000000000.dgfv"), &stored).unwrap();

    let (restoring, simulation) = peak_heap_during(|| dgfv::Simulation::restore(&stored).unwrap());
    let resident = heap();
    let (writing, ()) = peak_heap_during(|| simulation.checkpoint(&plain).unwrap());
    report("peak heap while restoring, over that of the simulation", restoring / resident);
    report("peak heap while writing, over that of the simulation", writing / resident);

    let bytes = std::fs::read(&stored).unwrap();
    for io in ["mapped", "plain"] {
        let [write, plain_write, read, plain_read] = best_of(7, || {
            let summary = folder.run(&format!(
                "restart stored.dgfv --max-steps 0 --threads 1 --checkpoint-io {io}"
            ));
            std::fs::remove_file(&plain).unwrap();
            let plain_write = seconds(|| {
                let mut file = std::fs::File::create(&plain)?;
                file.write_all(&bytes).and_then(|()| file.sync_all())
            });
            [
                summary.phase("checkpoint"),
                plain_write,
                summary.phase("restore"),
                seconds(|| std::fs::read(&plain).map(drop)),
            ]
        });
        report(&format!("{io} write of {write:.3} s, over a plain write"), write / plain_write);
        report(&format!("{io} restore of {read:.3} s, over a plain read"), read / plain_read);
    }
}
