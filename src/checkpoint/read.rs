//! Opens a checkpoint, trusting none of its bytes until their checksums hold.

use super::format::{BYTE_ORDER, Description, Header, TROUBLES, VERSION};
use super::mapping::{Io, Window};
use super::migrate;
use crate::case::{Attachment, Case, CaseFile, MEAN, MOST_KEPT_BYTES};
use crate::comm::Comm;
use crate::error::{Error, Result};
use crate::grid::{Forest, MOST_ELEMENTS, Node};
use crate::solver::{Machine, Progress, Solver};
use crate::state::Swarm;
use crate::state::from_file_order;
use dgfv_kernels::Trouble;
use rayon::prelude::*;
use std::fs::File;
use std::io::{BufReader, Read};
use std::os::unix::fs::FileExt;
use std::path::{Path, PathBuf};
use xxhash_rust::xxh3::xxh3_64;

const WINDOW_BYTES: usize = 1 << 21;

/// Why a checkpoint cannot be used.
#[derive(Debug)]
pub enum Fault {
    /// Its bytes are wrong, so an older checkpoint is the best there is.
    Damaged(Error),
    /// It may be sound, so going on without it would lose work.
    Unusable(Error),
}

impl From<Fault> for Error {
    fn from(fault: Fault) -> Error {
        let (Fault::Damaged(error) | Fault::Unusable(error)) = fault;
        error
    }
}

type Checked<T> = std::result::Result<T, Fault>;

fn damaged(path: &Path, cause: impl std::fmt::Display) -> Fault {
    Fault::Damaged(Error::input(format!("the checkpoint {} is damaged: {cause}", path.display())))
}

fn unusable(path: &Path, cause: impl std::fmt::Display) -> Fault {
    Fault::Unusable(Error::input(format!("cannot read the checkpoint {}: {cause}", path.display())))
}

/// A checkpoint with everything checked but its cell means.
pub struct Checkpoint {
    pub path: PathBuf,
    pub case: Case,
    pub forest: Forest,
    pub progress: Progress,
    pub fields: Vec<String>,
    troubles: Option<Vec<Trouble>>,
    case_file: CaseFile,
    header: Header,
    checksums: Vec<u64>,
    file: File,
    mapped: bool,
}

impl Checkpoint {
    pub fn open(path: &Path, io: Io) -> Checked<Checkpoint> {
        if path.metadata().is_ok_and(|facts| !facts.is_file()) {
            return Err(unusable(path, "it is not a file; checkpoints lie in DIR/checkpoints"));
        }
        let file = File::open(path).map_err(|cause| unusable(path, cause))?;
        let header = read_header(&file, path)?;
        let index = read_index(&file, path, &header)?;
        let part = |offset: u64, len: u64| &index[offset as usize - Header::LEN..][..len as usize];

        let (
            Description { name, case, fields, mut progress, earlier_hash, mut swarms, .. },
            [mut kept, sections],
        ) = read_description(part(Header::LEN as u64, header.description_len))
            .map_err(|cause| damaged(path, cause))?;
        migrate::to_present(header.version, &mut progress, &mut kept);
        let origin = format!("the case in {}", path.display());
        let case_file = CaseFile {
            name,
            origin,
            text: case,
            kept: Some(kept),
            earlier_hash,
            ..Default::default()
        };
        let case = Case::read(case_file.clone(), &[]).map_err(Fault::Unusable)?;
        if fields != case.stored_names()
            || fields.len() != header.fields as usize
            || case.domain.dims != header.dims as usize
        {
            return Err(unusable(
                path,
                format!("it holds the unknown fields {}", fields.join(", ")),
            ));
        }
        let leaf = |record: &[u8]| Node::from_record(bytemuck::pod_read_unaligned(record));
        let leaves = part(header.table_offset, 16 * header.elements).chunks_exact(16).map(leaf);
        let forest = Forest::from_leaves(case.domain, leaves.collect())
            .ok_or_else(|| damaged(path, "its elements are not a balanced tree"))?;
        let checksums = part(header.checksums_offset, 8 * header.elements).chunks_exact(8);
        let checksums = checksums.map(bytemuck::pod_read_unaligned).collect();
        let mut troubles = None;
        for Attachment { name, bytes, .. } in sections {
            if let Some(columns) =
                swarms.remove(&name).filter(|_| Swarm::NAMES.contains(&name.as_str()))
            {
                if columns.len() <= 2 * case.domain.dims
                    || !bytes.len().is_multiple_of(8 * columns.len())
                {
                    return Err(damaged(path, format!("its {name} do not fit their columns")));
                }
                let values = bytes.chunks_exact(8).map(bytemuck::pod_read_unaligned).collect();
                progress.physics.swarms.push(Swarm { name, columns, values }.into());
                continue;
            } else if name != TROUBLES {
                return Err(unusable(
                    path,
                    format!("it holds the unknown section `{name}`; use a newer dgfv"),
                ));
            }
            let all =
                bytes.iter().map(|&byte| Trouble::from_byte(byte)).collect::<Option<Vec<_>>>();
            let all = all.filter(|all| all.len() == forest.leaves.len());
            troubles =
                Some(all.ok_or_else(|| damaged(path, "its troubles do not fit its elements"))?);
        }
        let mapped = io.maps(&file);
        Ok(Checkpoint {
            path: path.into(),
            case,
            case_file,
            troubles,
            forest,
            progress,
            fields,
            header,
            checksums,
            file,
            mapped,
        })
    }

    /// Opens a checkpoint on every rank, or fails on all.
    pub fn open_together(path: &Path, io: Io, comm: Comm) -> Checked<Checkpoint> {
        let opened = Checkpoint::open(path, io);
        let fault = agreed_fault(comm, matches!(opened, Err(Fault::Damaged(_))));
        comm.agree(opened.map_err(Error::from)).map_err(fault)
    }

    pub fn is_finished(&self) -> bool {
        self.case.is_over(&self.progress)
    }

    /// The identity of its run. Format 1 has none, and takes that of its case.
    pub fn run(&self) -> String {
        if self.progress.run.is_empty() { self.case.identity() } else { self.progress.run.clone() }
    }

    /// The same for checkpoints of the same case, data and state.
    pub fn fingerprint(&self) -> String {
        format!("{} {} {}", self.case.identity(), self.progress.step, self.state_hash())
    }

    pub fn version(&self) -> u32 {
        self.header.version
    }

    pub fn bytes(&self) -> u64 {
        self.header.file_len
    }

    pub fn state_hash(&self) -> String {
        self.forest.hash_with(&self.checksums)
    }

    /// The stored case with overrides.
    pub fn case_with(&self, overrides: &[String]) -> Result<Case> {
        Case::read(self.case_file.clone(), overrides)
    }

    /// A case that goes on from here, with the stored files in place of those that it names.
    pub fn case_from(&self, file: &CaseFile, overrides: &[String]) -> Result<Case> {
        let (kept, inherited) = (self.case_file.kept.clone(), self.fields.clone());
        let defaults = migrate::defaults_of(self.version(), &self.case);
        let earlier_hash = self.case.earlier_hash.clone();
        Case::read(CaseFile { kept, inherited, earlier_hash, defaults, ..file.clone() }, overrides)
    }

    /// Sets a row of the kernels to the cell means of one element.
    pub fn read_element(&self, element: usize, row: &mut [f64]) -> Result<()> {
        Ok(self.read_window(element, [row, &mut []], &mut Vec::new())?)
    }

    fn elements_per_window(&self) -> usize {
        WINDOW_BYTES / (self.case.record_len() * size_of::<f64>())
    }

    /// Checks the cell means.
    pub fn verify(&self) -> Checked<()> {
        let elements = self.forest.leaves.len();
        let (count, stride) =
            (self.elements_per_window(), self.case.domain.layout().element_stride());
        let scratch = || (Vec::new(), vec![0.0; count * stride]);
        (0..elements).into_par_iter().step_by(count).try_for_each_init(
            scratch,
            |(spare, cells), first| {
                self.read_window(
                    first,
                    [&mut cells[..count.min(elements - first) * stride], &mut []],
                    spare,
                )
            },
        )
    }

    /// The `extras` may be empty.
    fn read_window(
        &self,
        first: usize,
        [cells, mut extras]: [&mut [f64]; 2],
        spare: &mut Vec<f64>,
    ) -> Checked<()> {
        let (layout, len) = (self.case.domain.layout(), self.case.record_len());
        let byte =
            |element: usize| self.header.data_offset + (element * len * size_of::<f64>()) as u64;
        let window = Window {
            file: &self.file,
            bytes: byte(first)..byte(first + cells.len() / layout.element_stride()),
            mapped: self.mapped,
        };
        let first_bad = window.read(spare, |records| {
            let mut pairs = (first..).zip(
                records.chunks_exact(len).zip(cells.chunks_exact_mut(layout.element_stride())),
            );
            pairs.find_map(|(element, (record, cells))| {
                let extras = extras.split_off_mut(..len - layout.element_len()).unwrap_or_default();
                (from_file_order(layout, record, [cells, extras]) != self.checksums[element])
                    .then_some(element)
            })
        });
        match first_bad.map_err(|cause| unusable(&self.path, cause))? {
            Some(element) => {
                Err(damaged(&self.path, format!("the checksum of element {element} is wrong")))
            }
            None => Ok(()),
        }
    }

    /// Refuses a case that contradicts the stored state.
    pub fn check(&self, case: &Case) -> Result<()> {
        let (time, deepest) = (self.progress.time, self.forest.deepest_level());
        let contradiction = case.contradiction_with(&self.case).or_else(|| match () {
            _ if case.time.end < time => Some(format!("time.end (the run is at time {time})")),
            _ if case.refinement.max_level < deepest => {
                Some(format!("refinement.max_level (the mesh has level {deepest})"))
            }
            _ => None,
        });
        if let Some(key) = contradiction {
            let path = self.path.display();
            let message = format!("the change of {key} contradicts the checkpoint {path}");
            return Err(Error::input(message));
        }
        Ok(())
    }

    /// Goes on under `case`.
    pub fn restore(&self, case: Case, machine: Machine) -> Checked<Solver> {
        self.check(&case).map_err(Fault::Unusable)?;
        let mut progress = Progress { run: self.run(), ..self.progress.clone() };
        let (cells, stored) = (case.domain.layout().cells(), self.case.extras().len());
        let means = |case: &Case| {
            (
                case.output.averages.as_ref().map(|averages| averages.from),
                Vec::from_iter(case.extras().iter().filter(|name| name.starts_with(MEAN)).cloned()),
            )
        };
        // Other averages begin anew.
        let keeps_means = means(&case) == means(&self.case);
        progress.averaged = if keeps_means { progress.averaged } else { 0.0 };
        let sources: Vec<_> = case
            .extras()
            .iter()
            .map(|name| self.case.extra(name).filter(|_| keeps_means || !name.starts_with(MEAN)))
            .collect();
        let (forest, mut is_damaged) =
            (Forest { domain: case.domain, leaves: self.forest.leaves.clone() }, false);
        let (count, stride) = (self.elements_per_window(), case.domain.layout().element_stride());
        let solver = Solver::resume(
            case,
            machine,
            forest,
            progress,
            self.troubles.as_deref(),
            |own, [state, extras]| {
                let mut found = vec![0.0; own.len() * stored * cells];
                let (mut unread, windows) = (&mut found[..], state.chunks_mut(count * stride));
                let rest =
                    |rows: usize| unread.split_off_mut(..rows * stored * cells).unwrap_or_default();
                let rests: Vec<_> = windows.map(|window| window.len() / stride).map(rest).collect();
                let windows = state.par_chunks_mut(count * stride).zip(rests).enumerate();
                let read = windows.try_for_each_init(Vec::new, |spare, (index, rows)| {
                    self.read_window(own.start + index * count, rows.into(), spare)
                });
                for (index, values) in extras.chunks_exact_mut(cells).enumerate() {
                    let Some(source) = sources[index % sources.len()] else { continue };
                    values.copy_from_slice(
                        &found[(index / sources.len() * stored + source) * cells..][..cells],
                    );
                }
                is_damaged = matches!(read, Err(Fault::Damaged(_)));
                Ok(read?)
            },
        );
        solver.map_err(agreed_fault(machine.comm, is_damaged))
    }
}

/// The identity in a checkpoint, which is empty in format 1. It reads no more than the description.
pub fn stored_run(path: &Path) -> Option<String> {
    let file = File::open(path).ok()?;
    let description = (&file).take(read_header(&file, path).ok()?.description_len);
    let mut values = serde_json::Deserializer::from_reader(BufReader::new(description))
        .into_iter::<Description>();
    Some(values.next()?.ok()?.progress.run)
}

/// A checkpoint is damaged if any rank finds it so.
fn agreed_fault(comm: Comm, is_damaged: bool) -> fn(Error) -> Fault {
    if comm.any(is_damaged) { Fault::Damaged } else { Fault::Unusable }
}

/// The JSON, and the files and the sections that follow it.
fn read_description(
    bytes: &[u8],
) -> std::result::Result<(Description, [Vec<Attachment>; 2]), String> {
    let mut values = serde_json::Deserializer::from_slice(bytes).into_iter::<Description>();
    let description =
        values.next().ok_or("it has no description")?.map_err(|cause| cause.to_string())?;
    let mut rest = &bytes[values.byte_offset()..];
    let mut take = |(name, len): &(String, usize)| {
        Some(Attachment::of(name, rest.split_off(..*len)?.to_vec()))
    };
    let files = description.files.iter().map(&mut take).collect::<Option<_>>();
    let sections = description.sections.iter().map(take).collect::<Option<_>>();
    let (mut files, sections): (Vec<_>, _) =
        files.zip(sections).ok_or("the files in it are cut short")?;
    files.iter_mut().zip(&description.digests).for_each(|(file, digest)| file.digest = *digest);
    Ok((description, [files, sections]))
}

fn read_header(file: &File, path: &Path) -> Checked<Header> {
    let mut bytes = Vec::new();
    file.take(Header::LEN as u64).read_to_end(&mut bytes).map_err(|cause| unusable(path, cause))?;
    if !bytes.starts_with(crate::MAGIC) {
        return Err(Fault::Damaged(Error::input(format!(
            "{} is not a dgfv checkpoint",
            path.display()
        ))));
    }
    let header: Header = bytemuck::try_pod_read_unaligned(&bytes)
        .map_err(|_| damaged(path, "it is truncated within its header"))?;
    // Every version keeps this checksum, which tells a newer file from a flipped bit.
    let is_sealed = header == header.sealed(header.index_checksum);
    if header.version > VERSION {
        let cause = format!(
            "it has format version {}, newer than the {VERSION} of this dgfv",
            header.version
        );
        return Err(match is_sealed {
            true => unusable(path, format!("{cause}; use a newer dgfv")),
            false => damaged(path, format!("{cause}, and the checksum of its header is wrong")),
        });
    }
    if !is_sealed || header.byte_order != BYTE_ORDER {
        return Err(damaged(path, "the checksum of its header is wrong"));
    }
    let (dims, fields) = (header.dims as usize, header.fields as usize);
    let is_plausible = (1..=3).contains(&dims) && fields >= dims + 2;
    let expected = is_plausible
        .then(|| Header::new(dims, fields, header.elements, header.description_len))
        .flatten();
    let expected = expected.map(|expected| Header { version: header.version.max(1), ..expected });
    if expected.map(|expected| expected.sealed(header.index_checksum)) != Some(header) {
        return Err(damaged(path, "the sizes in its header disagree"));
    }
    match file.metadata().map_err(|cause| unusable(path, cause))?.len() {
        len if len == header.file_len => Ok(header),
        len => {
            let fault = if len < header.file_len { "truncated" } else { "too long" };
            Err(damaged(
                path,
                format!("it is {fault}, with {len} bytes instead of {}", header.file_len),
            ))
        }
    }
}

/// The bytes between the header and the data.
fn read_index(file: &File, path: &Path, header: &Header) -> Checked<Vec<u8>> {
    let (mut index, len) = (Vec::new(), header.data_offset as usize - Header::LEN);
    // A sparse file can claim any size, so nothing large is allocated on its word alone.
    const MOST_DESCRIPTION_BYTES: u64 = (1 << 36) + MOST_KEPT_BYTES as u64;
    if header.description_len > MOST_DESCRIPTION_BYTES || header.elements > MOST_ELEMENTS {
        return Err(damaged(path, "the sizes in its header are absurd"));
    }
    index.try_reserve_exact(len).map_err(|cause| unusable(path, cause))?;
    index.resize(len, 0);
    file.read_exact_at(&mut index, Header::LEN as u64).map_err(|cause| unusable(path, cause))?;
    if xxh3_64(&index) != header.index_checksum {
        return Err(damaged(path, "the checksum of its case and element table is wrong"));
    }
    Ok(index)
}
